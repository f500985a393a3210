"""desim.jit against cimba, against the interpreter, and against another build. Run it when idle.

python benchmarks/jit.py [FOLDER]

FOLDER is a checkout that was built in place, as for against_build.py. The users' models are raced
against its interpreter, or without it against this build's.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import against_build
import cimba_models
from against_build import ROOT
from timing import Race, SelfTimed, Work, duration, figure, print_races

import desim

ROUNDS = 21
QUEUES = {style: ROOT / "examples" / f"queue_by_{style}.py" for style in ("processes", "events")}
FIRST_CALL = """\
import runpy, sys, time, desim
model = runpy.run_path(sys.argv[1])[sys.argv[2]]
def seconds(model):
    began = time.perf_counter()
    model(desim.Simulation())
    return time.perf_counter() - began
seconds(model)  # it may make tables, which is no work of the compiler's
began = time.perf_counter()
fast = desim.jit(model)
print(time.perf_counter() - began + seconds(fast))
"""


def against_cimba(file: Path) -> Race:
    cimba_models.mm1(100)
    fast = desim.jit(against_build.model_in(file, "mm1"))
    ours = Work(lambda: fast(desim.Simulation(), 1e7), 1e6)
    return Race("customer", ours, "cimba", Work(lambda: cimba_models.mm1(1e7), 1e6), None)


def short_runs() -> Race:
    mm1 = against_build.model_in(QUEUES["processes"], "mm1")
    models = desim.jit(mm1), mm1
    ours, peer = (Work(partial(desim.replicate, model, 2000), 2000) for model in models)
    return Race("run", ours, "interpreted", peer, None)


def users_models(files: list[Path], folder: Path | None) -> None:
    ask = against_build.asker(folder or ROOT)

    def race(file: Path) -> Race:
        name, fast = f"a user's model, {file.stem}", desim.jit(against_build.model_in(file))
        ask(name)
        peer = SelfTimed(partial(ask, name), against_build.RUNS)
        ours = Work(against_build.runs(fast, against_build.RUNS), against_build.RUNS)
        return Race("run", ours, "the other build" if folder else "interpreted", peer, None)

    ratios = print_races({file.stem: partial(race, file) for file in files}, ROUNDS)
    print(f"\nThe geometric mean is {figure(statistics.geometric_mean(ratios))}×.\n")


def starts(models: list[tuple[Path, str]]) -> None:
    print("| model | first call | first call of a later start |\n| --- | --- | --- |")
    for file, name in models:
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", FIRST_CALL, str(file), name]
            environment = os.environ | {"DESIM_CACHE_DIR": cache}
            times = [float(subprocess.check_output(command, env=environment)) for _ in range(4)]
        print(f"| {file.stem} | {duration(times[0])} | {duration(statistics.median(times[1:]))} |")


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    queues: dict[str, Callable[[], Race]] = {
        **{f"M/M/1, {style}": partial(against_cimba, file) for style, file in QUEUES.items()},
        "`replicate` of M/M/1, 100 customers": short_runs,
    }
    print_races(queues, ROUNDS)
    print()
    groups = [sorted(folder.glob("*.py")) for folder in against_build.MODEL_FOLDERS]
    for group in filter(None, groups):
        users_models(group, Path(sys.argv[1]).resolve() if sys.argv[1:] else None)
    starts([(f, "mm1") for f in QUEUES.values()] + [(f, "model") for g in groups for f in g])
