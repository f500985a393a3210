"""What models do to SimPy's objects. Each story is told on SimPy too, which vouches for it."""

import functools
import math
import tracemalloc
import weakref
from collections import deque
from importlib import import_module

import numpy as np
import pytest
import simpy as original

import desim.simpy


def visit(env, resource, log, name, *options, stay=2):
    with resource.request(*options) as request:
        yield request
        log.append((name, env.now))
        yield env.timeout(stay)


def test_a_subclass_of_resource_sees_each_request_and_release(simpy, env):
    class Monitored(simpy.Resource):
        def request(self):
            seen.append(("request", env.now, len(self.queue)))
            return super().request()

        def release(self, request):
            seen.append(("release", env.now, len(self.queue)))
            return super().release(request)

    seen, desk = [], Monitored(env)
    for name in "ab":
        env.process(visit(env, desk, [], name))
    env.run()
    assert seen == [("request", 0, 0), ("request", 0, 0), ("release", 2, 1), ("release", 4, 0)]


@pytest.mark.parametrize("on_the_class", [False, True])
@pytest.mark.parametrize(
    ("name", "calls"),
    [("request", 1), ("release", 1), ("_do_put", 1), ("_do_get", 1), ("_trigger_put", 2)],
)
def test_a_method_of_a_resource_can_be_wrapped(simpy, env, name, calls, on_the_class, monkeypatch):
    seen = []

    def wrapped(method):
        return functools.wraps(method, updated=())(lambda *a: seen.append(name) or method(*a))

    desk = simpy.Resource(env)
    env.process(visit(env, desk, [], "before"))
    env.run()
    if on_the_class:
        monkeypatch.setattr(simpy.Resource, name, wrapped(getattr(simpy.Resource, name)))
        # SimPy binds `request` and `release` when a resource is made.
        desk = simpy.Resource(env) if simpy is original else desk
    else:
        setattr(desk, name, wrapped(getattr(desk, name)))
    env.process(visit(env, desk, [], "a"))
    env.run()
    assert len(seen) == calls


def test_a_subclass_of_environment_sees_each_schedule_and_step(simpy):
    class Traced(simpy.Environment):
        def schedule(self, event, priority=1, delay=0):
            seen.append((type(event).__name__, priority, delay))
            super().schedule(event, priority, delay)

        def step(self):
            seen.append(self.peek())
            super().step()

    seen, env = [], Traced()
    env.process(env.timeout(3) for _ in range(1))
    env.run()
    assert seen == [("Initialize", 0, 0), 0, ("Timeout", 1, 3), 3, ("Process", 1, 0), 3, math.inf]


def test_step_can_be_wrapped_in_the_middle_of_a_run(env):
    def watch(_):
        step = env.step
        env.step = lambda: seen.append([row[:3] for row in sorted(env._queue)]) or step()

    seen = []
    env.timeout(1).callbacks.append(watch)
    env.timeout(2)
    env.run()
    assert seen == [[(2, 1, 1)], []]


def test_a_capacity_that_is_a_property_is_obeyed(simpy, env):
    class Shifts(simpy.Resource):
        @property
        def capacity(self):
            return 2

    log, desk = [], Shifts(env)
    for name in "abc":
        env.process(visit(env, desk, log, name))
    env.run()
    assert log == [("a", 0), ("b", 0), ("c", 2)]


def test_a_key_that_is_changed_in_the_queue_counts_from_the_next_request(simpy, env):
    log, desk = [], simpy.PriorityResource(env)
    for name, priority in zip("abcd", [0, 1, 2, 3], strict=True):
        env.process(visit(env, desk, log, name, priority))
    env.run(1)
    desk.queue[-1].key = (-1, 0, False)
    env.process(visit(env, desk, log, "e", 1))
    env.run()
    assert [name for name, _ in log] == list("adbec")


def test_a_kind_of_resource_can_be_built_on_the_base(simpy, env):
    base = import_module(f"{simpy.__name__}.resources.base")

    class Line(deque):
        def pop(self, index):
            claim = self[index]
            del self[index]
            return claim

    class Offer(base.Put):
        def __init__(self, resource, price):
            self.price = price
            super().__init__(resource)

    class Market(base.BaseResource[Offer, base.Get]):
        PutQueue = Line
        put = simpy.core.BoundClass(Offer)

        def _do_put(self, event):
            if event.price <= self.capacity:
                event.succeed()
            return True

    market = Market(env, 5)
    dear, cheap = market.put(9), market.put(3)
    assert (dear.triggered, cheap.triggered, list(market.put_queue)) == (False, True, [dear])
    dear.cancel()
    assert not market.put_queue


def test_events_take_attributes_and_weak_references(simpy, env):
    events = [env.event(), env.timeout(1), simpy.Resource(env).request(), env.any_of([])]
    for event in events:
        event.patient = "p1"
        assert vars(event)["patient"] == "p1"
        assert weakref.ref(event)() is event


def test_a_process_whose_callback_is_removed_sleeps_on(env):
    woke = []

    def sleeper():
        woke.append((yield env.timeout(2)))

    process = env.process(sleeper())
    env.run(1)
    assert process.target.callbacks == [process._resume]
    process.target.callbacks.remove(process._resume)
    env.run()
    assert (woke, process.is_alive, env.now) == ([], True, 2)


def test_an_event_can_be_put_together_by_hand(simpy, env):
    class Alarm(simpy.Event):
        def __init__(self, env, time):
            self.env, self.callbacks, self._ok, self._value = env, [], True, "ring"
            env.schedule(self, delay=time - env.now)

    assert (env.run(Alarm(env, 7)), env.now) == ("ring", 7)


@pytest.mark.parametrize("delay", [2, 2.0, np.float64(2), np.int64(2), np.array([2.0])], ids=repr)
def test_the_clock_keeps_the_type_of_the_delays(env, delay):
    env.timeout(delay)
    env.run()
    assert (type(env.now), env.now) == (type(delay), 2)


MISTAKES = {
    "env.timeout(-1)": ValueError,
    "env.timeout('1')": TypeError,
    "env.timeout(None)": TypeError,
    "env.process(print)": ValueError,
    "env.run(0)": ValueError,
    "env.run(env.event())": RuntimeError,
    "env.run('soon')": ValueError,
    "env.event().value": AttributeError,
    "env.event().ok": AttributeError,
    "env.event().fail(3)": TypeError,
    "env.event().succeed().succeed()": RuntimeError,
    "env.event() | 3": AttributeError,
    "env.event() & simpy.Environment().event()": ValueError,
    "env.schedule(env.timeout(1)); env.run()": TypeError,
    "env.schedule(env.event()); env.run()": AttributeError,
    "env.process(idle()); env.run()": RuntimeError,
    "env.now = 3": AttributeError,
    "simpy.Resource(env, 0)": ValueError,
    "simpy.Resource(env).request(priority=1)": TypeError,
    "simpy.Resource(env).capacity = 2": AttributeError,
    "simpy.Container(env, 1, 2)": ValueError,
    "simpy.Container(env).get(0)": ValueError,
    "get = simpy.Store(env).get(); get.cancel(); get.cancel()": ValueError,
    "store = simpy.PriorityStore(env); store.put({}); store.put({})": TypeError,
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_raises_what_it_does_in_simpy(simpy, env, mistake):
    def idle():
        yield 3

    with pytest.raises(MISTAKES[mistake]):
        exec(mistake, {"simpy": simpy, "env": env, "idle": idle})


@pytest.mark.parametrize("nan", [math.nan, np.float64("nan"), np.float32("nan")], ids=repr)
def test_nan_is_refused_and_leaves_nothing_behind(nan):
    env = desim.simpy.Environment()
    for attempt in (env.timeout, env.run, desim.simpy.Environment):
        with pytest.raises(ValueError, match="NaN"):
            attempt(nan)
    assert env.peek() == math.inf


def test_a_suspended_process_takes_less_memory_than_in_simpy():
    def bytes_used(simpy):
        def sleeper():
            yield env.timeout(10.0)

        env = simpy.Environment()
        tracemalloc.start()
        for _ in range(10_000):
            env.process(sleeper())
        env.run(1)
        used, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return used / 10_000

    # tracemalloc does not see our event list: 32 bytes an entry, in an array that doubles.
    assert bytes_used(desim.simpy) + 2 * 32 < bytes_used(original)
