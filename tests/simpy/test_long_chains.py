"""No chain or cascade overflows the C stack. A small stack shows that with a short one."""

import pytest

PRELUDE = """
import gc, sys, threading
import desim.simpy as simpy
from desim.simpy import _compiled
from desim.simpy.events import Condition, ConditionValue, Interruption
from desim.simpy.resources.resource import Preempted, Request, SortedQueue
# Python 3.13 goes thousands of levels deep when it frees any chain, even one of lists.
LENGTH, STACK = (50_000, 2**22) if sys.version_info >= (3, 13) else (5000, 2**17)

def having(thing, **attributes):
    for name, value in attributes.items():
        setattr(thing, name, value)
    return thing

def wait(event):
    yield event

def on_a_small_stack(work):
    sys.setrecursionlimit(10**7)
    threading.stack_size(STACK)
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
"""

FREEING = """
def blank(cls, name):
    return lambda env, last: having(cls.__new__(cls), **{name: last})

links = [
    lambda env, last: Preempted(last, 0, None),
    lambda env, last: env.event().succeed(last),
    lambda env, last: env.timeout(0, last),
    lambda env, last: env.event() | last,
    lambda env, last: env.process(wait(last)),
    lambda env, last: Interruption(env.process(wait(None)), last),
    lambda env, last: simpy.Interrupt(last),
    lambda env, last: simpy.Store(env).put(last),
    lambda env, last: simpy.Resource(env).release(last),
    lambda env, last: having(env.event(), callbacks=[last.succeed]),
    lambda env, last: having(simpy.Environment(), _active_proc=last)._queue,
    lambda env, last: SortedQueue(last),
]
# Every attribute of every compiled class that can hold an object.
for cls in [c for c in vars(_compiled).values() if isinstance(c, type) and "desim" in c.__module__]:
    for name in vars(cls):
        try:
            if name[:2] != "__" and getattr(blank(cls, name)(None, links), name) is links:
                links.append(blank(cls, name))
        except (AttributeError, TypeError):
            pass

def work():
    for link in links:
        for in_a_cycle in (False, True):
            env = simpy.Environment()
            chain = env.event()
            for _ in range(LENGTH):
                chain = link(env, chain)
            if in_a_cycle:
                chain = [chain]
                chain.append(chain)
            del env, chain
            gc.collect(0)
    gc.collect()
    print(len(links) > 40)

gc.disable()
on_a_small_stack(work)
"""

TRIGGERING = """
def work():
    env = simpy.Environment()
    last = env.timeout(1)
    for _ in range(LENGTH):
        last = env.process(wait(last))
    for _ in range(LENGTH):
        following = env.event()
        last.callbacks.append(following.trigger)
        last = following
    env.run(last)

    last = env.event().fail(KeyError("deep"))
    for _ in range(LENGTH):
        last = env.process(wait(last))
    try:
        env.run()
    except KeyError as error:
        print(error)

    def relay(following):
        try:
            yield env.event()
        except simpy.Interrupt as interrupt:
            following and following.interrupt(interrupt)

    last = None
    for _ in range(LENGTH):
        last = env.process(relay(last))
    last.interrupt()
    env.run()

    nested = env.event()
    for _ in range(LENGTH):
        nested = nested & env.event()
    print(len(env.run(nested | env.timeout(1)).events))

on_a_small_stack(work)
"""

CASCADES = """
def nest(link, inner):
    for _ in range(LENGTH):
        inner = link(inner)
    return inner

def stepping(env):
    env.timeout(0).callbacks.append(lambda _: stepping(env))
    env.step()

def running(env):
    env.timeout(0).callbacks.append(lambda _: running(simpy.Environment()))
    env.run()

def scheduling(env):
    env.schedule = lambda *_: env.timeout(1)
    env.timeout(1)

def ruling(env):
    store = simpy.Store(env)
    store._do_put = lambda _: store.put(1)
    store.put(1)

def triggering(env):
    store = simpy.Store(env)
    store._trigger_put = lambda _: store.put(1)
    store.put(1)

def filtering(env):
    store = having(simpy.FilterStore(env), items=[1])
    store.get(lambda _: store.get())

def queueing(env):
    store = simpy.Store(env)
    store.put_queue = type("Line", (list,), {"append": lambda *_: store.put(1)})()
    store.put(1)

def releasing(env):
    desk = simpy.Resource(env)
    desk.release = lambda request: request.__exit__(None, None, None)
    desk.release(desk.request())

def cancelling(env):
    get = simpy.Store(env).get()
    get.cancel = lambda: get.__exit__(None, None, None)
    get.cancel()

def granting(env):
    job = type("Job", (Request,), {"succeed": lambda _: job(simpy.Resource(env))})
    job(simpy.Resource(env))

def evaluating(env):
    done = having(env.timeout(0), callbacks=None)
    def evaluate(*_):
        Condition(env, evaluate, [done])
    evaluate()

def branching(env):
    return env.all_of(branching(env) for _ in range(1))

def resuming(env):
    start = env.timeout(0)
    def resumed():
        process = env.process(resumed())
        process._resume(start)
        raise process.value
        yield
    next(resumed())

def printing_conditions(env):
    repr(nest(lambda inner: inner | env.event(), env.event()))

def printing_values(env):
    repr(nest(lambda inner: env.timeout(0, inner), None))

def comparing(env):
    def wrap(inner):
        return having(ConditionValue(), events=[inner])
    nest(wrap, 1) == nest(wrap, 1)

def work():
    for cascade in (
        stepping, running, scheduling, ruling, triggering, filtering, queueing, releasing,
        cancelling, granting, evaluating, branching, resuming, printing_conditions,
        printing_values, comparing,
    ):
        try:
            cascade(simpy.Environment())
        except RecursionError:
            continue
        print(cascade.__name__, "did not raise")
    print("refused")

on_a_small_stack(work)
"""

SCRIPTS = {
    "a chain is freed": (FREEING, "True\n"),
    "a chain is triggered": (TRIGGERING, "'deep'\n1\n"),
    "a cascade is refused": (CASCADES, "refused\n"),
}


@pytest.mark.parametrize("story", SCRIPTS)
@pytest.mark.slow
def test_the_stack_does_not_overflow(story, python):
    script, printed = SCRIPTS[story]
    assert python("-X", "faulthandler", "-c", PRELUDE + script) == printed
