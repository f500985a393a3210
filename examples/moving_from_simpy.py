"""A SimPy model of a pharmacy counter, moved to desim in three steps."""

import random
from collections.abc import Callable, Generator
from functools import partial
from statistics import fmean
from typing import Any

import desim
import desim.simpy as simpy  # was: import simpy

DAY = 480
Draw = Callable[[], float]


def open_pharmacy(
    env: simpy.Environment, staff: int, gap: Draw, service: Draw, record: Callable[[float], None]
) -> None:
    """Plain SimPy. None of the steps changes it."""
    counter = simpy.Resource(env, capacity=staff)

    def customer(duration: float) -> Generator[simpy.Event, Any, None]:
        arrived = env.now
        with counter.request() as request:
            yield request
            record(env.now - arrived)
            yield env.timeout(duration)

    def arrivals() -> Generator[simpy.Event, Any, None]:
        while True:
            yield env.timeout(gap())
            if env.now > DAY:
                return
            env.process(customer(service()))

    env.process(arrivals())


def as_it_was(seed: int) -> float:
    """Step 1: only the import has changed, and the numbers are those that SimPy gives."""
    env, rng = simpy.Environment(), random.Random(seed)
    waits: list[float] = []
    gap, service = partial(rng.expovariate, 1 / 3), partial(rng.expovariate, 1 / 5)
    open_pharmacy(env, 2, gap, service, waits.append)
    env.run()
    return fmean(waits)


def samplers(sim: desim.Simulation) -> tuple[Draw, Draw]:
    return (
        sim.stream("arrivals").sampler(desim.Exponential(mean=3)),
        sim.stream("service").sampler(desim.Exponential(mean=5)),
    )


def with_streams(sim: desim.Simulation) -> dict[str, float]:
    """Step 2: on the Simulation that `replicate` provides, with a stream for each purpose."""
    env = simpy.Environment(sim)
    waits: list[float] = []
    open_pharmacy(env, 2, *samplers(sim), waits.append)
    env.run()
    return {"wait": fmean(waits)}


def with_collectors(sim: desim.Simulation, staff: int = 2) -> dict[str, float]:
    """Step 3: a collector in place of the list, and a parameter to compare."""
    env, waits = simpy.Environment(sim), desim.Tally(sim, "wait")
    open_pharmacy(env, staff, *samplers(sim), waits.add)
    env.run()
    return {"wait": waits.mean}


if __name__ == "__main__":
    print(f"The mean wait on one day, as SimPy gives it: {as_it_was(seed=1):.3f} minutes\n")

    runs = desim.replicate(with_streams, 1000)
    print("The day's mean wait over 1,000 days:", runs.estimate("wait"), sep="\n")
    print("\nWith automatic controls:", runs.estimate("wait", controls="auto"), sep="\n")

    both = desim.compare({"two": with_collectors, "three": partial(with_collectors, staff=3)}, 1000)
    print("\nWhat a third pharmacist changes, on common random numbers:")
    print(both.difference("three", "two", "wait"))
