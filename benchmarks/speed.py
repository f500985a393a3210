"""desim against its peers, on one core. Run it on an idle machine.

python benchmarks/speed.py [WORD]    # only the rows whose name holds WORD
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np
import simpy_models
from numpy.typing import NDArray
from timing import Race, Work, print_races

import desim

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import queue_by_events
import queue_by_processes
from call_center import center


def four_streams(times: int) -> None:
    for replication in range(times):
        sim = desim.Simulation(replication=replication)
        sim.stream("busyness").random()
        sim.stream("arrivals").random()
        sim.stream("patience").random()
        sim.stream("service").random()


def default_rngs(times: int) -> None:
    for _ in range(times):
        np.random.default_rng(1)


@cache
def long_run() -> NDArray[np.float64]:
    return np.random.default_rng(1).random(10**8)


def races() -> list[Race]:
    processes = Work(lambda: queue_by_processes.mm1(desim.Simulation(), 1e6), 100_000)
    events = Work(lambda: queue_by_events.mm1(desim.Simulation(), 1.5e6), 150_000)
    simpy_mm1 = Work(lambda: simpy_models.mm1(1e5), 10_000)
    bare = Work(lambda: simpy_models.mm1(1e5, monitored=False), 10_000)
    exponentials = desim.Simulation().stream("x").sampler(desim.Exponential(mean=1))
    generator = np.random.default_rng(1)
    days = range(5)
    # The peer's days are few, so they are weighed by the calls that they happen to get.
    calls = sum(simpy_models.call_center_day(center, seed)["arrivals"] for seed in days)
    return [
        Race("M/M/1, processes", "customer", processes, "SimPy", simpy_mm1, 12),
        Race("M/M/1, events", "customer", events, "SimPy", simpy_mm1, 20),
        Race("M/M/1, processes", "customer", processes, "SimPy with no time averages", bare, None),
        Race("M/M/1, events", "customer", events, "SimPy with no time averages", bare, None),
        Race(
            "call centre, compiled",
            "day",
            Work(lambda: desim.replicate(center, 3000), 3000),
            "SimPy",
            Work(
                lambda: [simpy_models.call_center_day(center, seed) for seed in days],
                calls / sum(center.arrivals),
            ),
            350,
        ),
        Race(
            "arrays of 100,000 exponentials",
            "variate",
            Work(lambda: all(exponentials(100_000).size for _ in range(100)), 1e7),
            "NumPy",
            Work(
                lambda: all(generator.standard_exponential(100_000).size for _ in range(100)), 1e7
            ),
            1,
        ),
        Race(
            "a Simulation and four first draws",
            "set-up",
            Work(lambda: four_streams(10_000), 10_000),
            "`default_rng(1)`",
            Work(lambda: default_rngs(10_000), 10_000),
            1,
        ),
        Race(
            "batch means of 10^8 values",
            "value",
            Work(lambda: desim.stats.batch_means(long_run()), 1e8),
            "`numpy.mean`",
            Work(lambda: long_run().mean(), 1e8),
            1 / 3,
        ),
    ]


if __name__ == "__main__":
    word = sys.argv[1] if len(sys.argv) > 1 else ""
    print_races([race for race in races() if word in race.name], rounds=21)
