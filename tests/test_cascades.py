"""No chain that a model builds makes the engine recurse without bound.

A small stack shows a recursion on a short chain, and a high limit keeps Python from stopping it.
"""

import pytest

ON_A_SMALL_STACK = """
import gc, sys, threading, desim
sys.setrecursionlimit(10**7)
COUNT = 20_000

def main():
    sim = desim.Simulation()
{}
    del sim
    gc.collect()
    print(True)

# From 3.13 on, Python itself goes thousands of objects deep before it puts off freeing the rest.
threading.stack_size(2**20 if sys.version_info < (3, 13) else 2**22)
thread = threading.Thread(target=main)
thread.start()
thread.join()
"""

RACES = """
    stations, done = [{} for i in range(COUNT + 1)], []
    def driver(small, large):
        (winner,) = yield sim.any_of(small.{ask}(1), large.{ask}(2))
        done.append((sim.now, winner))
    sim.start(first for first in [stations[0].{ask}(2, timeout=1)])
    for pair in zip(stations, stations[1:]):
        sim.start(driver(*pair))
    sim.run()
    assert [time for time, _ in done] == [1] * COUNT
"""

CHAIN = """
    store = desim.Store(sim, "tray")
    def pass_on(link=None):
        for _ in range(5 * COUNT):
            {}
    sim.start(pass_on())
    sim.run()
    del store
"""

SCRIPTS = {
    "races at containers": RACES.format("desim.Container(sim, str(i), level=1)", ask="get"),
    "races at resources": RACES.format("desim.Resource(sim, str(i))", ask="request"),
    "gets as items": CHAIN.format("store.put(link); link = store.get(); yield link"),
    "gets as defaults": CHAIN.format("link = store.get(timeout=0, default=link); yield link"),
    "races as items": CHAIN.format("store.put(link); link = sim.any_of(store.get()); yield link"),
    "events": CHAIN.format("link = sim.schedule(0, getattr(link, 'cancel', int)); yield 1"),
    "processes as names": CHAIN.format("link = sim.start((_ for _ in ()), name=link); yield link"),
}


@pytest.mark.parametrize("script", SCRIPTS)
@pytest.mark.slow
def test_a_long_chain_is_run_and_freed(script, python):
    assert python("-c", ON_A_SMALL_STACK.format(SCRIPTS[script])) == "True\n"
