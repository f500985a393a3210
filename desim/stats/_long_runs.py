"""Cutting one long run into stretches, whether it is an array or a collector."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from desim._checks import Floats, finite, numbers
from desim._core import Tally, TimeAverage
from desim.stats._regression import Controls, as_controls
from desim.stats._samples import enough, series


class Stretches(NamedTuple):
    """Totals over consecutive stretches, less `shift` for each unit of length."""

    totals: Floats
    lengths: Floats
    shift: float = 0

    def merged(self, count: int) -> "Stretches":
        totals, lengths = (x.reshape(count, -1).sum(axis=1) for x in (self.totals, self.lengths))
        return Stretches(totals, lengths, self.shift)

    def linearised(self) -> Floats:
        """Numbers whose mean is the overall ratio, and whose variance is the delta method's."""
        ratio = self.totals.sum() / self.lengths.sum()
        residuals: Floats = (self.totals - ratio * self.lengths) / self.lengths.mean()
        return residuals + float(self.shift + ratio)


class LongRun:
    """A series of observations, or a level over time."""

    def __init__(self, source: Any, times: ArrayLike | None = None, name: str = "x") -> None:
        self.name, self.values = name, None
        self.in_time = isinstance(source, TimeAverage) or times is not None
        self.origin = self.shift = self.step = 0.0
        if isinstance(source, Tally | TimeAverage):
            self.name, self.in_time = repr(source.name), isinstance(source, TimeAverage)
            self.knots, self.shift, self.step = source._knots()
            self.origin = source.sim.now - self.knots[0, -1] if self.in_time else 0
            finite(self.knots[1], f"the total of {self.name}")
        elif times is not None:
            levels, moments = series(source, name, 1), series(times, "times")
            spells = np.diff(moments)
            if len(spells) != len(levels) or spells.min() < 0:
                raise ValueError(
                    f"times needs the start of each of the {len(levels)} levels and then the end "
                    f"of the run, in increasing order; got {len(moments)} times"
                )
            self.origin = moments[0]
            self.knots = np.array([moments - moments[0], np.append(0, np.cumsum(levels * spells))])
        else:
            # Checking and converting a stretch at a time keeps this to one pass over the data.
            plain = type(source) is np.ndarray and source.dtype.kind in "biuf"
            self.values = enough(source if plain else numbers(source, name), name, 2)
            if self.values.ndim != 1:
                raise ValueError(f"{name} must be one run, got the shape {self.values.shape}")
            self.step = 1
        self.length = float(self.knots[0, -1] if self.values is None else len(self.values))
        if self.length == 0:
            raise ValueError(f"{self.name} holds no data. Run the simulation first.")

    @property
    def finest(self) -> float:
        """The most stretches that it can be cut into."""
        return self.length // self.step if self.step else np.inf

    def cut(self, count: int) -> Stretches:
        edges = np.linspace(0, self.length, count + 1)
        if self.step:
            edges[:-1] = np.floor(edges[:-1] / self.step + 0.5) * self.step
        if self.values is None:
            return Stretches(np.diff(np.interp(edges, *self.knots)), np.diff(edges), self.shift)
        bounds = edges.astype(np.intp)
        with np.errstate(invalid="ignore"):
            if count > 10_000:
                totals = np.add.reduceat(self.values, bounds[:-1], dtype=float)
            else:
                totals = np.array([self.values[a:b].sum(dtype=float) for a, b in pairwise(bounds)])
        if not np.isfinite(totals).all():
            finite(self.values, self.name)
        return Stretches(totals, np.diff(edges))


def listed(controls: Any) -> list[Any]:
    """One control or several, each an array or a collector, as a list."""
    if controls is None:
        return []
    if isinstance(controls, list | tuple) and not all(map(np.isscalar, controls[:1])):
        return list(controls)
    return list(np.asarray(controls).T) if np.ndim(controls) == 2 else [controls]


def linearised_controls(
    x: Floats, stretches: list[Stretches], means: ArrayLike | None
) -> Controls | None:
    columns = np.column_stack([each.linearised() for each in stretches]) if stretches else None
    return as_controls(x, columns, means)
