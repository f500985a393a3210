"""Timing two programs against each other on a machine whose speed drifts."""

import gc
import platform
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, cast

import desim


class Work(NamedTuple):
    """A job, and how many units (customers, days, variates) it does."""

    run: Callable[[], object]
    units: float

    def seconds_per_unit(self) -> float:
        gc.collect()
        began = time.perf_counter()
        self.run()
        return (time.perf_counter() - began) / self.units


class SelfTimed(Work):
    """A job that returns the seconds that it took."""

    def seconds_per_unit(self) -> float:
        return cast(float, self.run()) / self.units


class Race(NamedTuple):
    unit: str
    ours: Work
    peer_name: str
    peer: Work
    target: float | None


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def figure(ratio: float) -> str:
    return f"{ratio:.3g}" if ratio < 999.5 else f"{round(ratio, -1):,.0f}"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.processor()}, Python {platform.python_version()}, "
        f"desim {desim.__version__} on the {desim.cpu_path()} path"
    )


def print_races(races: dict[str, Callable[[], Race]], rounds: int) -> list[float]:
    """Alternate the two sides, and take the median of the rounds' ratios. Gives those medians."""
    medians = []
    print(machine(), end="\n\n")
    print("| work | per | desim | peer | ratio (quartiles) | target |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, prepare in races.items():
        race = prepare()
        race.ours.run()
        times = [
            (race.ours.seconds_per_unit(), race.peer.seconds_per_unit()) for _ in range(rounds)
        ]
        ours, peer = (statistics.median(side) for side in zip(*times, strict=True))
        low, ratio, high = statistics.quantiles(theirs / mine for mine, theirs in times)
        medians.append(ratio)
        target = ""
        if race.target is not None:
            target = f"{race.target:.3g}×{'' if ratio >= race.target else ', missed'}"
        print(
            f"| {name} | {race.unit} | {duration(ours)} | {race.peer_name}, {duration(peer)} "
            f"| **{figure(ratio)}×** ({figure(low)} to {figure(high)}) | {target} |",
            flush=True,
        )
    return medians
