"""Independent replications of a model."""

import inspect
import time
from collections.abc import Sequence

import numpy as np

from desim._checks import whole
from desim._core import Batch, Seed
from desim.experiments._execution import Model, Results, run_batch
from desim.experiments.runs import Runs

MOST_RUNS = 10**9
CELLS_PER_BATCH = 2**17


def replicate(
    model: Model,
    n: int,
    *,
    seed: int | Sequence[int] | None = None,
    streams: Sequence[str] = (),
    start: int = 0,
) -> Runs:
    """Run `model` on `n` fresh simulations, numbered from `start`.

    A model is a callable that takes a Simulation and returns a mapping of names to numbers, or to
    arrays of a fixed shape. Replication r gives what `model(Simulation(seed, replication=r,
    streams=streams))` gives.
    """
    check_model(model)
    n, start = whole(n, "n", 1, MOST_RUNS), whole(start, "start", 0, 2**50)
    source, results, began = Seed(seed, streams), Results(n), time.perf_counter()
    first, size = 0, 1
    while first < n:
        rows = np.arange(first, min(first + size, n))
        run_batch(model, Batch(source, start + rows), results, first)
        first += size
        size = 1 + CELLS_PER_BATCH // (1 + sum(x[0].size for x in results.outputs.values()))
    return Runs(results, time.perf_counter() - began)


def check_model(model: object) -> None:
    if not callable(model):
        raise TypeError(
            f"a model is a function of a Simulation, got {model!r:.80}. Pass the function itself, "
            "and bind its parameters with functools.partial."
        )
    if inspect.isgeneratorfunction(model):
        raise TypeError(
            "a model cannot yield. It starts its processes, calls sim.run and returns its outputs."
        )
