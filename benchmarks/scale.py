"""How experiments and readers scale. It needs two idle cores, and reads memory as Linux reports it.

python benchmarks/scale.py
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from timing import Race, Work, print_races

import desim
import desim.data

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import queue_by_processes
from call_center import center

MEMORY_SCRIPT = """
import sys, desim
def peak():
    # Unlike ru_maxrss, this does not start from the peak of the parent process.
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
def model(sim):
    return {"x": sim.stream("x").random()}
desim.replicate(model, 100)
before = peak()
desim.replicate(model, int(sys.argv[1]))
print(peak() - before)
"""


def two_workers(model: Callable[..., dict[str, float]], n: int) -> Race:
    one, two = (
        Work(partial(desim.replicate, model, n, workers=w, progress=False), n) for w in (1, 2)
    )
    return Race("run", two, "one worker", one, 1.7)


def in_python(sim: desim.Simulation) -> dict[str, float]:
    return queue_by_processes.mm1(sim, 50_000)


def reading(folder: str) -> Race:
    def log(rows: int) -> Work:
        rng, path = np.random.default_rng(1), Path(folder, f"{rows}.csv")
        days = (np.datetime64("2024-01-01") + np.arange(365)).astype(str).tolist()
        clocks = [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in range(86400)]
        with open(path, "w") as file:
            file.write("date,arrival,wait,outcome\n")
            for _ in range(rows // 10**6):
                draws = rng.integers(0, [365, 86400, 300], (10**6, 3)).tolist()
                file.writelines(f"{days[d]},{clocks[c]},{wait},AGENT\n" for d, c, wait in draws)
        return Work(lambda: desim.data.read_arrivals(path), rows)

    return Race("row", log(10**7), "a million rows", log(10**6), 10 / 12)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        races: dict[str, Callable[[], Race]] = {
            "two workers, ready model": partial(two_workers, center, 25_000),
            "two workers, Python model": partial(two_workers, in_python, 250),
        }
        print_races(races, rounds=7)
        print()
        print_races({"reading ten million rows": partial(reading, scratch)}, rounds=3)
    for runs in (10**6, 2 * 10**6):
        command = [sys.executable, "-P", "-c", MEMORY_SCRIPT, str(runs)]
        grown = int(subprocess.check_output(command)) * 1024 / 1e6
        print(f"\n{runs:,} runs with one output and one control take {grown:.0f} MB at the peak,")
        print(f"of which the results are {16 * runs / 1e6:.0f} MB.")
