"""Checks of the data that estimators take."""

from typing import Any

import numpy as np

from desim._checks import Floats, finite, numbers, warn
from desim._core import Collector
from desim.errors import StatisticalWarning


def sample(values: Any, name: str = "x", least: int = 2) -> Floats:
    """Finite observations along the first axis."""
    if isinstance(values, Collector):
        raise TypeError(
            f"the observations of {values.name!r} come from one run and are correlated, so this "
            "interval would be too narrow. Use batch_means or regenerative, or replicate the model."
        )
    return finite(enough(numbers(values, name), name, least), name)


def enough(array: Floats, name: str, least: int) -> Floats:
    count = len(array) if array.ndim else 1
    if array.ndim == 0 or count < least:
        raise ValueError(f"{name} needs at least {least} observations, got {count}")
    return array


def series(values: Any, name: str = "x", least: int = 2) -> Floats:
    array = sample(values, name, least)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a flat list of numbers, got the shape {array.shape}")
    return array


def same_length(**arrays: Any) -> None:
    if len({len(array) for array in arrays.values()}) > 1:
        listed = " but ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise ValueError(f"the lengths must be equal: {listed}")


def paired_samples(x: Any, y: Any, names: tuple[str, str] = ("x", "y")) -> tuple[Floats, Floats]:
    """Two samples of one shape. A flat one is repeated across the other's columns."""
    first, second = sample(x, names[0]), sample(y, names[1])
    same_length(**{names[0]: first, names[1]: second})
    if first.shape != second.shape and min(first.ndim, second.ndim) > 1:
        raise ValueError(f"{names[0]} has the shape {first.shape} but {names[1]} {second.shape}")
    wide = np.broadcast_arrays(first.T, second.T)
    return wide[0].T, wide[1].T


def skewness(centred: Floats) -> Any:
    """Of each column of residuals about 0; it is 0 for a constant one."""
    size = np.abs(centred).max(axis=0)
    z = centred / np.where(size > 0, size, 1)
    squares = z * z
    return (squares * z).mean(axis=0) / np.maximum(squares.mean(axis=0), 1e-100) ** 1.5


class TooFew(ValueError):
    """An error that more data will cure."""


class TooSkewed(StatisticalWarning):
    """A doubt that more data will cure."""


def doubt_skew(n: int, residuals: Floats, units: str, limit: float) -> None:
    """Warn when the average of these is too lopsided for a symmetric interval.

    By Edgeworth's expansion a 95% Student interval loses about 0.25·skewness²/n of its coverage.
    `limit` bounds skewness²/n, apart from a margin for the noise of small samples. The residuals
    may be sums over groups of the n units, which leaves that figure the same.
    """
    worst = float(np.max(np.abs(skewness(residuals)), initial=0))
    if worst**2 > limit * len(residuals) + 5:
        warn(
            f"the {n:,} {units} are very skewed: a few of them decide the result, and the interval "
            "may be too narrow. Simulate several times as much.",
            TooSkewed,
        )
