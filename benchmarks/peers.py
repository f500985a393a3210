"""One M/M/1 queue in five libraries, on one core. Run it on an idle machine.

python benchmarks/peers.py [CHART.png]
"""

import statistics
import sys
from pathlib import Path
from types import ModuleType

import cimba_models
import ciw_models
import desim_models
import matplotlib.pyplot as plt
import salabim_models
import simpy_models
from timing import Work, duration, figure, machine

import desim

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import queue_by_events
import queue_by_processes

# The SimPy model again, from the same file, with one import changed.
on_our_engine = ModuleType("on_our_engine")
source = Path(simpy_models.__file__).read_text("utf-8")
exec(source.replace("\nimport simpy\n", "\nimport desim.simpy as simpy\n"), vars(on_our_engine))

ALL_FIVE = "wait, service, sojourn, queue, busy"
FAST_PROCESSES, FAST_EVENTS = desim.jit(queue_by_processes.mm1), desim.jit(queue_by_events.mm1)

# For each: the work, and the statistics that it gathers.
ENTRANTS = {
    "salabim": (Work(lambda: salabim_models.mm1(2e4), 2e3), "its resource's monitors"),
    "Ciw": (Work(lambda: ciw_models.mmc(1, 5e3), 5e3), "a record of each customer"),
    "SimPy, monitored": (Work(lambda: simpy_models.monitored_mm1(1e5), 1e4), ALL_FIVE),
    "SimPy": (Work(lambda: simpy_models.mm1(1e5), 1e4), "wait"),
    "desim.simpy": (Work(lambda: on_our_engine.mm1(5e5), 5e4), "wait"),
    "desim, processes": (
        Work(lambda: queue_by_processes.mm1(desim.Simulation(), 1e6), 1e5),
        ALL_FIVE,
    ),
    "desim, events": (Work(lambda: queue_by_events.mm1(desim.Simulation(), 15e5), 15e4), ALL_FIVE),
    "cimba, compiled": (Work(lambda: cimba_models.mm1(1e7), 1e6), "wait"),
    "desim.jit, processes": (Work(lambda: FAST_PROCESSES(desim.Simulation(), 4e6), 4e5), ALL_FIVE),
    "desim.jit, events": (Work(lambda: FAST_EVENTS(desim.Simulation(), 6e6), 6e5), ALL_FIVE),
    "desim, Queue.long_run": (
        Work(lambda: desim_models.mmc(1, 2e6), 2e6),
        f"{ALL_FIVE}; batches and cycles",
    ),
    "desim, Queue": (
        Work(lambda: desim_models.mmc_outputs(1, 8e6), 8e6),
        "means of wait, sojourn, queue, busy",
    ),
}


def chart(ratios: dict[str, float], file: str) -> None:
    picture, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    colors = ["#1f6fb2" if name.startswith("desim") else "#8a8a8a" for name in ratios]
    # A logarithmic axis has no zero for bars to start from.
    ax.scatter(list(ratios.values()), list(ratios), color=colors, s=60, zorder=2)
    for name, ratio in ratios.items():
        label = f"{figure(ratio)}×"
        text = ax.annotate(label, (ratio, name), (8, 0), textcoords="offset points", va="center")
        text.set_bbox({"color": "white", "pad": 1})
    ax.set(xscale="log", xlabel="customers a second on M/M/1, relative to SimPy (log scale)")
    ax.xaxis.set_major_formatter("{x:,g}×")
    ax.set_xlim(min(ratios.values()) / 2, max(ratios.values()) * 5)
    ax.grid(axis="y", color="#eeeeee")
    ax.spines[["top", "right"]].set_visible(False)
    picture.savefig(file, dpi=110)


if __name__ == "__main__":
    for entrant in ENTRANTS.values():
        entrant[0].run()
    rounds = [
        {name: work.seconds_per_unit() for name, (work, _) in ENTRANTS.items()} for _ in range(15)
    ]
    ratios = {name: statistics.median(r["SimPy"] / r[name] for r in rounds) for name in ENTRANTS}
    print(machine(), end="\n\n")
    print("| library | a customer | against SimPy | statistics |\n| --- | --- | --- | --- |")
    for name, (_work, gathered) in ENTRANTS.items():
        seconds = statistics.median(r[name] for r in rounds)
        print(f"| {name} | {duration(seconds)} | {figure(ratios[name])}× | {gathered} |")
    if sys.argv[1:]:
        chart(ratios, sys.argv[1])
