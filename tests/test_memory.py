import gc
import sys
import weakref

import pytest

import desim

GROWTH_SCRIPT = """
import sys
sys.path.append(sys.argv[1])
import desim, queue_by_events, queue_by_processes

def peak():
    # Unlike ru_maxrss, this does not start from the peak of the parent process.
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])

def work(size):
    for style in (queue_by_events, queue_by_processes):
        style.mm1(desim.Simulation(), 10 * size)
    sim = desim.Simulation()
    for _ in range(size):
        sim.schedule(1e9, print).cancel()

work(10_000)
before = peak()
work(1_000_000)
print(peak() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak in Linux's units")
def test_memory_does_not_grow_with_the_length_of_a_run(python, request):
    kilobytes = int(python("-c", GROWTH_SCRIPT, request.config.rootpath / "examples"))
    assert kilobytes < 2000, "one double kept for each customer would take 8,000 kB"


def test_a_dropped_simulation_is_freed_and_changes_no_result():
    def build():
        sim = desim.Simulation()
        desk = desim.Resource(sim, "desk")

        def customer():
            with desk.request() as request:
                yield request
                yield 10

        for _ in range(3):
            sim.start(customer())
        sim.run(until=15)
        return weakref.ref(sim), desk.service

    sim, service = build()
    gc.collect()
    assert (service.count, service.mean) == (1, 10)
    del service
    gc.collect()
    assert sim() is None
