"""One model over a grid of parameters."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from desim._checks import whole
from desim._tables import Table
from desim.experiments.comparison import Comparison, run_systems
from desim.experiments.designs import Design
from desim.experiments.replication import as_plan
from desim.experiments.runs import Runs

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 100_000


class Sweep(Comparison):
    """What `sweep` returns: a Comparison whose systems are tuples of the parameters' values."""

    def __init__(self, runs: dict[Any, Runs], common: bool, parameters: list[str]) -> None:
        super().__init__(runs, common)
        self.parameters = parameters

    def __getitem__(self, point: Any) -> Runs:
        alone = len(self.parameters) == 1 and self._key(_hashable(point)) not in self._runs
        return super().__getitem__(_hashable((point,) if alone else point))

    def _labelled(self, system: Any, frame: "pd.DataFrame") -> "pd.DataFrame":
        for i, (name, value) in enumerate(zip(self.parameters, system, strict=True)):
            # A parameter may share its name with an output, as `arrivals` does in a call centre.
            frame.insert(i, f"{name} (set)" if name in frame else name, [value] * len(frame))
        return frame

    def _tables(self) -> list[Table]:
        names, cells, notes = self._cells()
        rows = [[*map(str, point), *row] for point, row in zip(self, cells, strict=True)]
        header = [*self.parameters, *names]
        return [Table(self._title(), header, rows, notes, len(self.parameters), folds=True)]


def sweep(
    model: Callable[..., Mapping[str, Any]],
    grid: Mapping[str, Iterable[Any]],
    n: int,
    *,
    common: bool = True,
    seed: int | Sequence[int] | None = None,
    streams: Sequence[str] = (),
    start: int = 0,
    design: Design | None = None,
    state_controls: bool = False,
    workers: int = 1,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Sweep:
    """Run `model(sim, **parameters)` `n` times at every combination of the values in `grid`.

    Parameters
    ----------
    model : callable
        Takes a Simulation, and the parameters by name. For a ready model, the parameters are the
        arguments of its `replace`.
    grid : dict
        A list of values for the name of each parameter. There may be up to 100,000 combinations.
    n : int
        The number of runs at each combination.
    common, design, checkpoint
        As in `compare`.
    seed, streams, start, state_controls, workers, progress
        As in `replicate`.

    Returns
    -------
    Sweep
        Look up the Runs of a combination by its values, in the order of `grid`.

    Examples
    --------
    >>> queue = desim.models.Queue.from_kendall("M/M/1", interarrival=2, service=1, horizon=1000)
    >>> results = desim.sweep(queue, {"servers": [1, 2, 5]}, 100, seed=1)
    >>> round(results[5].estimate("utilization").value, 2)
    0.1
    """
    if not isinstance(grid, Mapping) or not grid:
        raise TypeError('grid maps each parameter to its values, such as {"servers": [2, 3, 4]}')
    axes = []
    for name, values in grid.items():
        if (
            isinstance(values, str)
            or not isinstance(values, Iterable)
            or not (axis := list(values))
        ):
            raise TypeError(f"{name} needs a list of one or more values, got {values!r:.80}")
        if len(set(map(_hashable, axis))) < len(axis):
            raise ValueError(f"the values of {name} hold the same one twice")
        axes.append(axis)
    whole(math.prod(map(len, axes)), "the number of points in the grid", 1, MOST_POINTS)
    models = {_hashable(p): bind(model, dict(zip(grid, p, strict=True))) for p in product(*axes)}
    plan = as_plan(seed, streams, start, design, state_controls)
    runs = run_systems(models, n, common, plan, workers, progress, checkpoint)
    return Sweep(runs, bool(common), list(grid))


def bind(model: Any, parameters: Mapping[str, Any]) -> Any:
    """The model with these parameters set."""
    return (getattr(model, "replace", None) or partial(partial, model))(**parameters)


def _hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        value = list(value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value
