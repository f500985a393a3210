import gc
import os
import sys
import weakref

import pytest

import desim
from desim import simpy

PEAK = """
def peak():
    # Unlike ru_maxrss, this does not start from the peak of the parent process.
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""

DROPPING_SCRIPT = """
import gc, sys, desim, desim.simpy as simpy
law = desim.Exponential(mean=1)

def customer(desk, store, service):
    with desk.request(timeout=50) as request:
        yield request
        yield service()
        yield desk.sim.any_of(store.get(), 100)

def visitor(env, counter):
    with counter.request() as request:
        yield request | env.timeout(50)
        yield env.timeout(100)

def drop(count):
    for i in range(count):
        sim = desim.Simulation(replication=i)
        desk, store = desim.Resource(sim, "desk", preempt="resume"), desim.Store(sim, "store")
        env = simpy.Environment(sim)
        counter = simpy.PreemptiveResource(env)
        for _ in range(2):
            sim.start(customer(desk, store, sim.stream("service").sampler(law)))
            env.process(visitor(env, counter))
        sim.schedule(99, print, sim)
        sim.run(until=5)
        if i % 100 == 0:
            gc.collect()
    gc.collect()
    return peak(), sys.getallocatedblocks()

gc.freeze()
before, after = drop(2000), drop(100_000)
print(after[0] - before[0], after[1] - before[1])
"""

GROWTH_SCRIPT = """
import sys
sys.path.append(sys.argv[1])
import desim, queue_by_events, queue_by_processes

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


measures_the_peak = pytest.mark.skipif(
    sys.platform != "linux" or "ASAN_OPTIONS" in os.environ,
    reason="reads the peak as Linux reports it, and AddressSanitizer holds freed memory back",
)


@pytest.mark.slow
@measures_the_peak
def test_nothing_leaks_from_simulations_that_are_dropped_half_way(python):
    kilobytes, objects = map(int, python("-c", PEAK + DROPPING_SCRIPT).split())
    assert kilobytes < 1000, "the smallest block lost from each would take 1,600 kB"
    assert objects < 1000


@measures_the_peak
@pytest.mark.slow
def test_memory_does_not_grow_with_the_length_of_a_run(python, request):
    kilobytes = int(python("-c", PEAK + GROWTH_SCRIPT, request.config.rootpath / "examples"))
    assert kilobytes < 2000, "one double kept for each customer would take 8,000 kB"


def desk_left_with_a_queue(customers, service, until):
    sim = desim.Simulation()
    desk = desim.Resource(sim, "desk")

    def customer():
        with desk.request() as request:
            yield request
            yield service

    for _ in range(customers):
        sim.start(customer())
    sim.run(until=until)
    return weakref.ref(sim), desk.service


def test_a_dropped_simulation_is_freed_and_changes_no_result():
    sim, service = desk_left_with_a_queue(customers=3, service=10, until=15)
    gc.collect()
    assert (service.count, service.mean) == (1, 10)
    del service
    gc.collect()
    assert sim() is None


def left_with_a_queue(until):
    return desk_left_with_a_queue(customers=20, service=1, until=until)[0]


def left_with_a_queue_in_simpy(until):
    env = simpy.Environment()
    desk = simpy.Resource(env)

    def customer():
        with desk.request() as request:
            yield request
            yield env.timeout(1)

    for _ in range(20):
        env.process(customer())
    env.run(until=until)
    return weakref.ref(env)


@pytest.mark.parametrize("run", [left_with_a_queue, left_with_a_queue_in_simpy])
def test_what_a_run_takes_over_from_an_earlier_one_does_not_keep_it_in_memory(run):
    run(until=15)
    gc.collect()
    gc.disable()
    try:
        finished = run(until=0.5)
        gc.collect(0)
    finally:
        gc.enable()
    assert finished() is None
