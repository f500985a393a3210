"""Whatever Python code does to the extensions, it works or raises. Each script must survive."""

import copy
import os
import pickle

import pytest

OURS = """
import desim
from desim import _core
classes = [desim.Simulation, desim.Event, desim.Process, desim.Resource]

def live():
    sim = desim.Simulation()
    desk, store = desim.Resource(sim, "desk", preempt="resume"), desim.Store(sim, "store", 1)
    return [sim, desk, store, desk.request(), desk.wait, desk.busy, store.get(), sim.stream("x"),
            desim.Container(sim, "tank", 5), desim.Signal(sim, "bell"), sim.any_of(1),
            sim.schedule(1, int), sim.start(x for x in [1]),
            sim.stream("x").sampler(desim.Normal())]

def use(thing):
    return lambda x: x.sim.run(5), lambda x: x.run(5)
"""

SIMPYS = """
import desim.simpy as simpy
from desim.simpy import _compiled as _core
import desim
classes = [simpy.Environment, simpy.PreemptiveResource, simpy.Container, simpy.FilterStore]

def live():
    env = simpy.Environment()
    desk, store = simpy.PreemptiveResource(env), simpy.Store(env, 1)
    process = env.process(env.timeout(1) | desk.request() for _ in range(2))
    return [env, desk, process, env.timeout(1) & process, desk.request(), desk.request(), store,
            store.put(1), simpy.Container(env, 5), simpy.FilterStore(env).get(), desk.queue,
            env._queue, simpy.events.Interruption(process, 1), simpy.Resource(env).release(None)]

def use(thing):
    env = things[0] if isinstance(things[0], simpy.Environment) else simpy.Environment()
    yield lambda x: setattr(thing, "env", env) if make is blank else None
    yield lambda x: env.schedule(thing)
    yield lambda x: env.process(thing for _ in range(2))
    yield from [lambda x: env.run(5)] * 3
"""

PROBING = """
import copy, gc, itertools, pickle, warnings
warnings.simplefilter("ignore")
classes += [c for c in vars(_core).values() if isinstance(c, type) and "desim" in c.__module__]
for cls in classes:
    classes += [c for c in cls.__subclasses__() if c not in classes]

def blank():
    for cls in classes:
        try:
            yield cls.__new__(cls)
        except TypeError:
            pass

calls = 0
for make in (blank, live):
    for i in range(len(list(make()))):
        for name in dir(list(make())[i]):
            if name.startswith("__") and name[2:-2] not in ("init", "call", "enter", "exit"):
                continue
            things = list(make())
            thing = things[i]
            values = [None, -1, 2, "x", float("nan"), thing, desim.Simulation(), *things[:4]]
            attempts = [(), *((v,) for v in values), *itertools.product(values[:7], repeat=2)]
            for arguments in [*attempts, (None, None, None), (values[6], "x", 1)]:
                try:
                    calls += 1
                    getattr(thing, name)(*arguments)
                except Exception:
                    pass
            for act in (repr, copy.copy, pickle.dumps, lambda x: setattr(x, name, None),
                        lambda x: delattr(x, name), repr, *use(thing)):
                try:
                    act(thing)
                except Exception:
                    pass
gc.collect()
print(calls > 10_000)
"""

REENTRY = """
import gc, threading, desim
class Meddler(desim.Event):
    def action(self):
        pass
    def __del__(self):
        for event in others:
            event.cancel()
            event.reschedule(0.5)
        gc.collect(0)
sim = desim.Simulation()
others = [sim.schedule(i, int) for i in range(50)]
for i in range(200):
    Meddler(sim).schedule(i % 7)
sim.run()

store = desim.Store(sim, "store", items=range(20))
for _ in range(30):
    store.get(lambda item: store.get().pending or store.put(item).pending or item % 5 == 0)
    store.level

shared, errors = desim.Simulation(), []
queue = desim.models.Queue.from_kendall("M/M/1", interarrival=2, service=1, customers=2000)
def work():
    for _ in range(300):
        try:
            shared.stream("arrivals").random(500)
            queue(shared)
            shared.start(delay for delay in [1, 2])
            shared.run()
        except desim.SimulationError as error:
            errors.append(error)
"""


SIMPY_REENTRY = """
import contextlib, gc, threading
import desim.simpy as simpy
env = simpy.Environment()
desk = simpy.PriorityResource(env)

class Meddler:
    def __del__(self):
        desk.queue.clear()
        with contextlib.suppress(Exception):
            env.timeout(0)
            env.step()
        gc.collect(0)
    def __lt__(self, other):
        desk.queue.clear()
        return True
for i in range(200):
    env.timeout(i % 7, Meddler())
    with contextlib.suppress(Exception):
        desk.request(Meddler())
with contextlib.suppress(Exception):
    env.run()

# Long chains are walked and freed without a deep recursion in C.
env = simpy.Environment()
chain = nested = env.timeout(1)
for _ in range(200_000):
    chain, nested = env.event().succeed(chain), nested | env.event()
nested._populate_value(simpy.events.ConditionValue())
del chain, nested
env = simpy.Environment()
gc.collect()

def deeper(_):
    env.timeout(0).callbacks.append(deeper)
    env.step()
with contextlib.suppress(RecursionError):
    deeper(None)

env = simpy.Environment()
def work():
    for _ in range(3000):
        with contextlib.suppress(Exception):
            env.process(env.timeout(delay) for delay in [1, 2])
            env.run()
"""

IN_THREE_THREADS = """
threads = [threading.Thread(target=work) for _ in range(3)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
print(True)
"""

SCRIPTS = {
    "every method": OURS + PROBING,
    "every method of desim.simpy": SIMPYS + PROBING,
    "re-entry and threads": REENTRY + IN_THREE_THREADS,
    "re-entry and threads in desim.simpy": SIMPY_REENTRY + IN_THREE_THREADS,
}


@pytest.mark.parametrize("script", SCRIPTS)
def test_the_interpreter_survives(script, python):
    allocator = os.environ.get("PYTHONMALLOC", "debug")
    assert python("-X", "faulthandler", "-c", SCRIPTS[script], PYTHONMALLOC=allocator) == "True\n"


@pytest.mark.parametrize("things", [OURS, SIMPYS], ids=["desim", "desim.simpy"])
@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_a_part_of_a_simulation_refuses_to_be_copied(things, duplicate):
    """The alternative would be a copy without the compiled state, which looks like a fresh one."""
    exec(things, namespace := {})
    for thing in namespace["live"]():
        if not isinstance(thing, list):
            with pytest.raises(TypeError, match="pickle"):
                duplicate(thing)
