"""Whatever Python code does to the extensions, it works or raises. Each script must survive."""

import pytest

PROBING = """
import copy, gc, itertools, pickle, warnings
import desim
from desim import _core
warnings.simplefilter("ignore")
classes = [c for c in vars(_core).values() if isinstance(c, type) and c.__module__ == "desim._core"]
classes += [desim.Simulation, desim.Event, desim.Process, desim.Resource]

def live():
    sim = desim.Simulation()
    desk, store = desim.Resource(sim, "desk", preempt="resume"), desim.Store(sim, "store", 1)
    return [sim, desk, store, desk.request(), desk.wait, desk.busy, store.get(), sim.stream("x"),
            desim.Container(sim, "tank", 5), desim.Signal(sim, "bell"), sim.any_of(1),
            sim.schedule(1, int), sim.start(x for x in [1]),
            sim.stream("x").sampler(desim.Normal())]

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
                        lambda x: delattr(x, name), repr, lambda x: x.sim.run(5),
                        lambda x: x.run(5)):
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
threads = [threading.Thread(target=work) for _ in range(3)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
print(True)
"""


@pytest.mark.parametrize("script", [PROBING, REENTRY], ids=["every method", "re-entry and threads"])
def test_the_interpreter_survives(script, python):
    assert python("-X", "faulthandler", "-c", script, PYTHONMALLOC="debug") == "True\n"
