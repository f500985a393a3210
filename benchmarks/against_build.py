"""This desim against another build of it, on one core. Run it on an idle machine.

python benchmarks/against_build.py FOLDER [WORD]

FOLDER is a checkout that was built in place, with `python setup.py build_ext --inplace`. Each build
runs in an interpreter of its own, and they take turns. The users' models are those in
user_models, and those in ../shared/models or in the folder that DESIM_MODELS names.
"""

import importlib.util
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import centers
import same_source
from timing import Race, SelfTimed, Work, print_races

import desim
from desim import Exponential

ROOT = Path(__file__).parents[1]
MODELS = Path(os.environ.get("DESIM_MODELS", ROOT.parent / "shared" / "models"))
MODEL_FOLDERS = [MODELS, Path(__file__).with_name("user_models")]
RUNS = 3  # of a user's model
sys.path.append(str(ROOT / "examples"))
import queue_by_events  # noqa: E402
import queue_by_processes  # noqa: E402
from call_center import center  # noqa: E402


def runs(model: Callable[..., object], count: int) -> Callable[[], object]:
    return lambda: [model(desim.Simulation(replication=i)) for i in range(count)]


def model_in(file: Path, name: str = "model") -> Any:
    """Its module stays alive, and with it the globals that the model uses."""
    spec = importlib.util.spec_from_file_location(f"users_{file.stem}", file)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, name)


def queue(**options: Any) -> desim.models.Queue:
    service = Exponential(mean=0.9 * options.get("servers", 1))
    return desim.models.Queue(
        interarrival=Exponential(mean=1), service=service, horizon=1e6, **options
    )


def works() -> dict[str, Callable[[], object]]:
    lindley = desim.models.Lindley(
        interarrival=Exponential(mean=1), service=Exponential(mean=0.9), customers=10**7
    )
    unchanged = [same_source.mm1, same_source.pipeline, same_source.giving_up]
    return {
        **{
            f"a user's model, {file.stem}": runs(model_in(file), RUNS)
            for folder in MODEL_FOLDERS
            for file in sorted(folder.glob("*.py"))
        },
        "M/M/1, processes": runs(partial(queue_by_processes.mm1, horizon=1e6), 1),
        "M/M/1, events": runs(partial(queue_by_events.mm1, horizon=1e6), 1),
        **{
            f"`desim.simpy`, {model.__name__}": partial(model, desim.simpy, 20_000)
            for model in [*unchanged, same_source.preemption]
        },
        "`Queue`, M/M/1": runs(queue(), 4),
        "`Queue`, M/M/10/20": runs(queue(servers=10, capacity=20), 2),
        "`Queue`, M/M/100+M": runs(queue(servers=100, patience=Exponential(mean=50)), 1),
        "`Queue.long_run`, M/M/1": runs(queue().long_run, 2),
        "`CallCenter`": partial(desim.replicate, center, 2000),
        "`MultiSkillCenter`": partial(desim.replicate, centers.published(), 200),
        "`Lindley`": runs(lindley, 1),
    }


def bytes_per_waiting_customer(count: int = 10**6) -> float:
    def resident() -> int:
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    def customer() -> Iterator[object]:
        with desk.request() as request:
            yield request

    def arrivals() -> Iterator[float]:
        for _ in range(count):
            sim.start(customer())
            yield 1

    sim, before = desim.Simulation(), resident()
    desk = desim.Resource(sim, "desk", 0)
    sim.start(arrivals())
    sim.run(until=count)
    return (resident() - before) / desk.waiting


def answer() -> None:
    """Read the name of a work, and print the seconds that it takes."""
    known = works()
    for line in sys.stdin:
        name = line.strip()
        figure = (
            bytes_per_waiting_customer
            if name == "memory"
            else Work(known[name], 1).seconds_per_unit
        )
        print(figure(), flush=True)
    os._exit(0)


def asker(folder: Path) -> Callable[[str], float]:
    build = subprocess.Popen(
        [sys.executable, __file__],
        env=os.environ | {"PYTHONPATH": str(folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )

    def ask(name: str) -> float:
        assert build.stdin is not None
        assert build.stdout is not None
        print(name, file=build.stdin, flush=True)
        return float(build.stdout.readline())

    return ask


def compare(folder: Path, word: str) -> None:
    if not MODELS.is_dir():
        print(f"Some users' models are left out, since there is no folder {MODELS}.")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    builds = Path(desim.__file__).parents[1], folder.resolve()
    ours, theirs = map(asker, builds)

    def race(name: str) -> Race:
        theirs(name)
        mine, other = (SelfTimed(partial(ask, name), 1) for ask in (ours, theirs))
        return Race("work", mine, "the other build", other, None)

    print_races({name: partial(race, name) for name in works() if word in name}, rounds=21)
    if word in "memory" and sys.platform == "linux":
        mine, other = (asker(build)("memory") for build in builds)
        print(f"\nOf a million waiting customers, each takes {mine:.0f} bytes against {other:.0f}.")


if __name__ == "__main__":
    if sys.argv[1:]:
        compare(Path(sys.argv[1]), "".join(sys.argv[2:]))
    else:
        answer()
