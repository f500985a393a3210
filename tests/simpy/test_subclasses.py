"""What a model replaces, in a subclass, a class or an object, counts as it does in SimPy."""

import dataclasses
import inspect
import itertools
import pickle
import weakref
from types import SimpleNamespace

import pytest
import simpy as original

import desim.simpy

RESOURCES = ["Resource", "PriorityResource", "PreemptiveResource"]
STORES = ["Store", "PriorityStore", "FilterStore"]
KINDS = [*RESOURCES, *STORES, "Container"]
RULES = ["_do_put", "_do_get", "_trigger_put", "_trigger_get"]


def assert_same(story, *arguments):
    expected = story(original, *arguments)
    assert story(desim.simpy, *arguments) == expected, arguments
    return expected


def classes_of(simpy):
    kinds = simpy.resources
    modules = simpy.core, simpy.events, kinds.base, kinds.resource, kinds.store, kinds.container
    return {name: cls for module in modules for name, cls in vars(module).items()}


def exercise(env, resource, log):
    """Three users, of whom each outranks the last."""

    def user(rank):
        yield env.timeout(rank)
        try:
            if hasattr(resource, "request"):
                ranked = hasattr(resource.queue, "maxlen")
                with resource.request(*[-rank] * ranked) as request:
                    yield request
                    yield env.timeout(5)
            else:
                yield resource.put(1)
                yield env.timeout(5)
                yield resource.get(*[1] * hasattr(resource, "level"))
            log.append(("done", rank, env.now))
        except Exception as error:
            log.append((type(error).__name__, rank, env.now))

    for rank in range(3):
        env.process(user(rank))
    env.run()
    return log


def noting(log, label, method):
    def wrapper(*arguments):
        log.append(label)
        result = method(*arguments)
        log.append((label, result if isinstance(result, bool | None) else "event"))
        return result

    return wrapper


def spy_on(base, names, log):
    """A subclass whose methods note their calls, and pass them on with super()."""

    def passing_on(name):
        return lambda self, *arguments: getattr(super(spy, self), name)(*arguments)

    methods = {name: noting(log, name, passing_on(name)) for name in names if hasattr(base, name)}
    spy = type("Spy", (base,), methods)
    return spy


@pytest.mark.parametrize("family", [RESOURCES, STORES, ["Container"]], ids=lambda kinds: kinds[0])
def test_super_reaches_a_class_wherever_it_stands_among_the_bases(family):
    def story(simpy, kind, base, spy_first):
        classes, log, env = classes_of(simpy), [], simpy.Environment()
        spy = spy_on(classes[base], [*RULES, "request", "release", "put", "get"], log)
        bases = (spy, classes[kind]) if spy_first else (classes[kind], spy)
        try:
            mixed = type("Mixed", bases, {})
        except TypeError:
            return "no consistent order"
        return exercise(env, mixed(env, 1), log)

    cases = itertools.product(family, [*family, "BaseResource"], [False, True])
    logs = [assert_same(story, *case) for case in cases]
    assert sum("_do_put" in log for log in logs) >= len(logs) / 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_rule_can_be_patched_on_any_class_that_a_resource_derives_from(kind):
    def story(simpy, base, name):
        classes, log, env = classes_of(simpy), [], simpy.Environment()
        resource, cls = classes[kind](env, 1), classes[base]
        exercise(env, resource, [])
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(cls, name, noting(log, name, getattr(cls, name)))
            exercise(env, resource, log)
        return exercise(env, resource, log)

    bases = [cls.__name__ for cls in getattr(original, kind).__mro__[:-2]]
    logs = [assert_same(story, *case) for case in itertools.product(bases, RULES)]
    assert all(any(rule in log for log in logs) for rule in RULES)


@pytest.mark.parametrize("patched_first", [False, True])
def test_a_claim_calls_the_trigger_that_its_resource_had_when_it_was_made(patched_first):
    def story(simpy):
        log, env = [], simpy.Environment()
        store = simpy.Store(env)
        spy = noting(log, "trigger", store._trigger_get)
        if patched_first:
            store._trigger_get = spy
        store.put(1)
        if patched_first:
            del store._trigger_get
        else:
            store._trigger_get = spy
        env.run()
        return log.count("trigger")

    assert assert_same(story) == patched_first


def one_of_each(classes):
    """An environment, and an instance of every other class, by the names of the classes."""
    made = SimpleNamespace(**classes)
    env = made.Environment(2)
    things = {kind: classes[kind](env, 1) for kind in KINDS}
    desk, ranked, store, tank = (things[kind] for kind in [*RESOURCES[:2], "Store", "Container"])
    process = made.Process(env, (env.timeout(1) for _ in range(2)))
    anything = type("Anything", (made.BaseResource,), dict.fromkeys(RULES[:2], bool))(env, 1)
    arguments = {
        "Event": (env,),
        "Timeout": (env, 3, "rang"),
        "Initialize": (env, process),
        "Interruption": (process, "why"),
        "Condition": (env, lambda events, count: count > 0, [process]),
        "AllOf": (env, [process]),
        "AnyOf": (env, [process]),
        "ConditionValue": (),
        "Put": (anything,),
        "Get": (anything,),
        "Request": (desk,),
        "PriorityRequest": (ranked, 5),
        "Release": (desk, process),
        "Preempted": (process, 1, desk),
        "SortedQueue": (4,),
        "StorePut": (store, "bolt"),
        "StoreGet": (store,),
        "FilterStoreGet": (things["FilterStore"], bool),
        "ContainerPut": (tank, 1),
        "ContainerGet": (tank, 1),
    }
    things |= {name: classes[name](*given) for name, given in arguments.items()}
    return things | {"Environment": env, "Process": process}


# SimPy itself says which attributes there are. `_eid` is one of the documented differences.
ATTRIBUTES = {
    name: [key for key, value in vars(thing).items() if not hasattr(value, "__func__")]
    for name, thing in one_of_each(classes_of(original)).items()
}
ATTRIBUTES["Environment"].remove("_eid")


def outline(value):
    if isinstance(value, int | float | str | None):
        return value
    return len(value) if hasattr(value, "__len__") else callable(value) or type(value).__name__


def stored_as(name):
    return property(
        lambda self: getattr(self, f"own{name}"),
        lambda self, value: setattr(self, f"own{name}", value),
    )


def subclass(cls, names, how):
    if how == "mixin":
        return type(cls.__name__, (type("Defaults", (), dict.fromkeys(names)), cls), {})
    members = {
        "default": dict.fromkeys(names, "default"),
        "set later": {},
        "slot": {"__slots__": names},
        "property": {name: stored_as(name) for name in names},
    }
    derived = type(cls.__name__, (cls,), members[how])
    for name in names if how == "set later" else ():
        setattr(derived, name, 0)
    return derived


WAYS = ["default", "mixin", "set later", "slot", "property"]


@pytest.mark.parametrize("how", WAYS)
def test_a_subclass_may_declare_any_one_attribute(how):
    def story(simpy, kind, name):
        classes = classes_of(simpy)
        classes[kind] = subclass(classes[kind], [name], how)
        try:
            thing = one_of_each(classes)[kind]
        except (RuntimeError, AttributeError) as error:
            # Nothing gives `_value` its first value, so the subclass's stands.
            return type(error), name == "_value"
        return [outline(getattr(thing, key, "missing")) for key in ATTRIBUTES[kind]]

    for kind, names in ATTRIBUTES.items():
        for name in names:
            assert_same(story, kind, name)


@pytest.mark.parametrize("how", WAYS)
def test_a_model_whose_classes_declare_every_attribute_leaves_the_same_trace(program, how):
    def story(simpy, seed):
        classes = classes_of(simpy)
        for kind, names in ATTRIBUTES.items():
            names = {*names, *(["_ok"] if "callbacks" in names else [])}
            # SimPy's classes have defaults for these two, which a slot or a property would hide.
            names -= {"_value", "usage_since"}
            classes[kind] = subclass(classes[kind], sorted(names), how)
            if "callbacks" in names:
                classes[kind] = type(kind, (classes[kind],), {"_value": simpy.events.PENDING})
        for kind in ["Environment", *KINDS]:
            for name, bound in inspect.getmembers(getattr(original, kind), inspect.isclass):
                if bound.__name__ in ATTRIBUTES and name.islower():
                    setattr(classes[kind], name, simpy.core.BoundClass(classes[bound.__name__]))
        return program(SimpleNamespace(**classes), seed, "integers").run()

    assert sum(len(assert_same(story, seed)) for seed in range(15)) > 500


@pytest.mark.parametrize("kind", ATTRIBUTES)
def test_any_plain_attribute_can_be_assigned(kind):
    for name in {*ATTRIBUTES[kind], "_ok", "_defused", "label"} - {"_now", "_queue"}:
        thing = one_of_each(classes_of(desim.simpy))[kind]
        setattr(thing, name, "forklift")
        assert getattr(thing, name) == "forklift", name
        assert weakref.ref(thing)() is thing


def test_a_claim_that_names_another_resource_still_wakes_its_own(simpy):
    env = simpy.Environment()
    store = simpy.Store(env, 1)
    store.put("a")
    env.run()
    waiting = store.put("b")
    store.get().resource = "forklift"
    env.run()
    assert (waiting.triggered, store.items) == (True, ["b"])


def test_an_event_that_names_another_environment_moves_its_own_clock(simpy):
    env, other = simpy.Environment(), simpy.Environment()
    env.timeout(3).env = other
    env.run()
    assert (env.now, other.now) == (3, 0)


def test_the_event_list_can_be_replaced(simpy):
    env, seen = simpy.Environment(), []
    for name, delay in zip("abcd", [2, 2, 1, 9], strict=True):
        env.timeout(delay, name).callbacks.append(lambda event: seen.append(event.value))
    env._queue = sorted(row for row in env._queue if row[0] < 5)
    env.run()
    assert (seen, env.now) == (["c", "a", "b"], 2)


def test_a_default_is_used_until_the_engine_sets_a_value(simpy):
    class Quiet(simpy.Event):
        _defused = True

    class Job(simpy.resources.resource.Request):
        usage_since = -1

    env = simpy.Environment(4)
    desk = simpy.Resource(env)
    Quiet(env).fail(KeyError())
    jobs = Job(desk), Job(desk)
    env.run()
    assert [job.usage_since for job in jobs] == [4, -1]


def test_a_subclass_of_environment_has_its_own_now_and_private_names(simpy):
    class Clinic(simpy.Environment):
        _alarm = _run_events = None

        @property
        def now(self):
            return self._now + 100

    env = Clinic()
    assert simpy.PriorityResource(env).request().usage_since == 100
    env.run(103)
    assert env._now == 3


def test_super_passes_through_the_methods_of_events(simpy):
    env, log = simpy.Environment(), []
    kinds = simpy.resources
    made = spy_on(simpy.Event, ["__init__"], log)
    left = spy_on(kinds.base.Put, ["__exit__"], log)
    built = spy_on(simpy.events.Condition, ["_populate_value", "_remove_check_callbacks"], log)
    with type("Job", (kinds.resource.Request, left, made), {})(simpy.Resource(env)) as job:
        either = type("Either", (simpy.AnyOf, built, made), {})(env, [job])
        assert list(env.run(either | env.event())) == [job]
    assert [entry for entry in log if isinstance(entry, str)] == [
        *["__init__"] * 2,
        *["_remove_check_callbacks", "_populate_value"] * 2,
        "__exit__",
    ]


def test_a_method_can_be_replaced_on_one_event(simpy):
    env, log = simpy.Environment(), []
    store = simpy.Store(env)
    with store.get() as get:
        get.succeed = noting(log, "succeed", get.succeed)
        get.cancel = noting(log, "cancel", get.cancel)
        store.put("bolt")
        env.run()
    assert (log[::2], get.value) == (["succeed", "cancel"], "bolt")


def test_the_cause_of_a_preemption_is_a_plain_object(simpy):
    cause = pickle.loads(pickle.dumps(simpy.resources.resource.Preempted("a", 1, "b")))
    assert vars(cause) == {"by": "a", "usage_since": 1, "resource": "b"}


def test_a_sorted_queue_keeps_its_limit_when_it_is_pickled(simpy):
    assert pickle.loads(pickle.dumps(simpy.resources.resource.SortedQueue(3))).maxlen == 3


def test_a_dataclass_can_declare_a_built_in_attribute(simpy, env):
    @dataclasses.dataclass(eq=False)
    class Alarm(simpy.Event):
        env: simpy.Environment = dataclasses.field()
        tone: str

        def __post_init__(self):
            super().__init__(self.env)

    assert env.run(Alarm(env, "low").succeed(3)) == 3


def test_a_default_time_that_comes_late_does_not_move_the_clock(simpy):
    clinic = type("Clinic", (simpy.Environment,), {})
    env = clinic(3)
    clinic._now = 0
    env.run(env.timeout(1))
    assert env.now == 4


def test_a_key_can_be_a_property_without_a_setter():
    class Job(desim.simpy.resources.resource.PriorityRequest):
        key = property(lambda self: -self.priority)

    desk = desim.simpy.PriorityResource(desim.simpy.Environment())
    for priority in [0, 1, 3, 2]:
        Job(desk, priority)
    assert [job.priority for job in desk.queue] == [3, 2, 1]


@pytest.mark.parametrize("replaced", [False, True])
def test_a_subclass_of_process_is_resumed_and_listed_like_any(replaced):
    def story(simpy):
        def resume(self, event):
            log.append(("resumed", env.now))
            simpy.Process._resume(self, event)

        def life():
            with pytest.raises(simpy.Interrupt):
                yield env.timeout(5)
            log.append((yield env.timeout(1, "unread")))
            log.append((yield env.timeout(2, "read")))

        env, log = simpy.Environment(), []
        job = type("Job", (simpy.Process,), {"_resume": resume} if replaced else {})(env, life())
        env.run(1)
        job.interrupt()
        env.run(3)
        assert job.target.callbacks == [job._resume]
        env.run()
        return log

    assert len(assert_same(story)) == (6 if replaced else 2)
