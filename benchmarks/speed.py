"""desim against its peers, on one core. Run it on an idle machine.

python benchmarks/speed.py [WORD]    # only the rows whose name holds WORD
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import centers
import ciw_models
import desim_models
import numpy as np
import same_source
import simpy
import simpy_models
from timing import Race, SelfTimed, Work, print_races

import desim

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import queue_by_events
import queue_by_processes
import queue_in_cython
from call_center import center


def mm1(model: Callable[..., object], customers: int, target: float) -> Race:
    ours = Work(lambda: model(desim.Simulation(), 10 * customers), customers)
    peer = Work(lambda: simpy_models.monitored_mm1(1e5), 10_000)
    return Race("customer", ours, "SimPy, monitored", peer, target)


def floor(example: ModuleType) -> Race:
    hollow = queue_in_cython.build(Path(__file__).with_name("hollow.pyx"))

    def alone() -> None:
        with patch.object(example, "desim", hollow):
            example.mm1(hollow.Simulation(), 10**6)

    ours = Work(lambda: example.mm1(desim.Simulation(), 10**6), 10**5)
    return Race("customer", ours, "the model's code alone", Work(alone, 10**5), None)


def unchanged(model: Callable[[object, int], float], unit: str, target: float) -> Race:
    if model(desim.simpy, 5000) != model(simpy, 5000):
        raise AssertionError(f"the engines disagree on {model.__name__}")
    ours = Work(lambda: model(desim.simpy, 30_000), 30_000)
    return Race(unit, ours, "SimPy", Work(lambda: model(simpy, 5000), 5000), target)


def impatient() -> Race:
    ours = Work(lambda: desim_models.impatient_mm10(100_000), 100_000)
    return Race(
        "customer", ours, "SimPy", Work(lambda: simpy_models.impatient_mm10(8000), 8000), 12
    )


def kendall(servers: int) -> Race:
    ours = Work(lambda: desim_models.mmc(servers, 2e6), 2e6)
    return Race("customer", ours, "Ciw", Work(lambda: ciw_models.mmc(servers, 4000), 4000), 300)


def against_cimba(run: Callable[[int, float], object], target: float | None) -> Race:
    import cimba_models

    cimba_models.mm1(100)  # compiles it
    peer = Work(lambda: cimba_models.mm1(1e7), 1e6)
    return Race("customer", Work(lambda: run(1, 4e6), 4e6), "cimba", peer, target)


def state_machine() -> Race:
    import cimba_models

    cimba_models.mm1(100)
    model = queue_in_cython.build(Path(__file__).with_name("state_machine.pyx")).mm1
    ours = Work(lambda: model(desim.Simulation(), 2e7), 2e6)
    return Race("customer", ours, "cimba", Work(lambda: cimba_models.mm1(1e7), 1e6), 2.5)


def pending() -> Race:
    many, few = (Work(desim_models.hold(n, 300_000), 300_000) for n in (10**6, 1000))
    return Race("event", many, "desim, 1,000 pending", few, 1 / 5)


def importing() -> Race:
    """In new interpreters, with bytecode cached as it is once installed."""
    cache = tempfile.TemporaryDirectory()

    def seconds(module: str) -> float:
        code = (
            f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
        )
        environment = os.environ | {
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": cache.name,
        }
        return float(subprocess.check_output([sys.executable, "-c", code], env=environment))

    ours, peer = (SelfTimed(partial(seconds, module), 1) for module in ("desim", "numpy"))
    return Race("import", ours, "`import numpy`", peer, 1 / 1.5)


def crowded() -> Race:
    long, short = (Work(desim_models.crowd(n, 100_000), 100_000) for n in (100_000, 100))
    return Race("customer", long, "desim, 100 waiting", short, 1 / 3)


def call_center() -> Race:
    def days() -> float:
        return sum(simpy_models.call_center_day(center, seed)["arrivals"] for seed in range(4))

    # The peer's days are few, so they are weighed by the calls that they happen to get.
    peer = Work(days, days() / sum(center.arrivals))
    return Race("day", Work(lambda: desim.replicate(center, 4000), 4000), "SimPy", peer, 600)


def multi_skill() -> Race:
    def days() -> float:
        return sum(simpy_models.multi_skill_day(seed)["arrivals"] for seed in range(2))

    model = centers.published()
    peer = Work(days, days() / np.sum(model.arrivals))
    return Race("day", Work(lambda: desim.replicate(model, 400), 400), "SimPy", peer, 150)


def exponentials() -> Race:
    def arrays(draw: Callable[[int], object]) -> Work:
        return Work(lambda: all(draw(100_000) is not None for _ in range(100)), 1e7)

    ours = arrays(desim.Simulation().stream("x").sampler(desim.Exponential(mean=1)))
    return Race(
        "variate", ours, "NumPy", arrays(np.random.default_rng(1).standard_exponential), 1.5
    )


def set_up() -> Race:
    def ours() -> None:
        for replication in range(10_000):
            sim = desim.Simulation(replication=replication)
            sim.stream("busyness").random()
            sim.stream("arrivals").random()
            sim.stream("patience").random()
            sim.stream("service").random()

    def peer() -> None:
        for _ in range(10_000):
            np.random.default_rng(1)

    return Race("set-up", Work(ours, 10_000), "`default_rng(1)`", Work(peer, 10_000), 1)


def batch_means() -> Race:
    x = np.random.default_rng(1).random(10**8)
    ours = Work(lambda: desim.stats.batch_means(x), x.size)
    return Race("value", ours, "`numpy.mean`", Work(x.mean, x.size), 1 / 3)


RACES: dict[str, Callable[[], Race]] = {
    "M/M/1, processes": partial(mm1, queue_by_processes.mm1, 100_000, 16),
    "M/M/1, events": partial(mm1, queue_by_events.mm1, 150_000, 28),
    "M/M/1, processes, floor": partial(floor, queue_by_processes),
    "M/M/1, events, floor": partial(floor, queue_by_events),
    "M/M/1, events in Cython": lambda: mm1(queue_in_cython.build().mm1, 800_000, 100),
    "M/M/1, state machines on the engine": state_machine,
    "M/M/10 with abandonment, processes": impatient,
    "`desim.simpy`, M/M/1": partial(unchanged, same_source.mm1, "customer", 6),
    "`desim.simpy`, store pipeline": partial(unchanged, same_source.pipeline, "item", 4),
    "`desim.simpy`, giving up": partial(unchanged, same_source.giving_up, "customer", 4),
    "`desim.simpy`, pre-emption": partial(unchanged, same_source.preemption, "job", 4),
    "100,000 waiting": crowded,
    "a million events pending": pending,
    "`Queue`, M/M/1": partial(against_cimba, desim_models.mmc_outputs, 10),
    "`Queue.long_run`, M/M/1, cimba": partial(against_cimba, desim_models.mmc, None),
    "`Queue.long_run`, M/M/1": partial(kendall, 1),
    "`Queue.long_run`, M/M/10": partial(kendall, 10),
    "`CallCenter`": call_center,
    "`MultiSkillCenter`": multi_skill,
    "arrays of 100,000 exponentials": exponentials,
    "a `Simulation` and four first draws": set_up,
    "batch means of 10^8 values": batch_means,
    "`import desim`": importing,
}

if __name__ == "__main__":
    word = sys.argv[1] if sys.argv[1:] else ""
    print_races({name: race for name, race in RACES.items() if word in name}, rounds=21)
