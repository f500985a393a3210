"""Checks of users' arguments, with errors that name the argument."""

import math
import os
import sys
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from desim.errors import StatisticalWarning

Floats = NDArray[np.float64]

MOST_NOTED = 20
_noted: ContextVar[tuple[list[str] | None, bool]] = ContextVar("noted", default=(None, False))


def refuse_ticks(value: Any, name: str) -> None:
    """NumPy's durations pass for numbers, and would be read in whatever unit they are stored in."""
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        raise TypeError(
            f"{name} must be in plain numbers, got {value.dtype}. Choose a unit: divide a duration "
            "by np.timedelta64(1, 's'), or use a column's .dt.total_seconds()."
        )


def capacity_for_a_name(kind: str, given: object) -> TypeError:
    """The error for `Resource(sim, 2)` and its like."""
    return TypeError(
        f"a name must be a string, got {given!r:.80}. The capacity comes after it: "
        f'{kind}(sim, "name", capacity={given if isinstance(given, Real) else "..."})'
    )


def real(value: Any, name: str) -> float:
    if type(value) is not float and type(value) is not int:
        refuse_ticks(value, name)
        if not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return float(value)


def positive(value: Any, name: str) -> float:
    if type(value) is float and 0 < value < math.inf:
        return value
    checked = real(value, name)
    if checked <= 0:
        raise ValueError(f"{name} must be above 0, got {value}")
    return checked


def nonnegative(value: Any, name: str) -> float:
    checked = real(value, name)
    if checked < 0:
        raise ValueError(f"{name} must be zero or more, got {value}")
    return checked


def probability(value: Any, name: str) -> float:
    checked = real(value, name)
    if not 0 <= checked <= 1:
        raise ValueError(f"{name} must be from 0 to 1, got {value}")
    return checked


def fraction(value: Any, name: str) -> float:
    checked = real(value, name)
    if not 0 < checked < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, such as 0.95, got {value}")
    return checked


def whole(value: Any, name: str, least: int, most: int = 2**53) -> int:
    if real(value, name) % 1 != 0:
        raise ValueError(f"{name} must be a whole number, got {value}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}, got {value}")
    return int(value)


def choice(value: Any, name: str, choices: Iterable[object]) -> None:
    options = list(choices)
    if not (value is None or isinstance(value, str)) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")


def numbers(values: ArrayLike, name: str) -> Floats:
    """An array of floats, which may share memory with `values` and may hold NaN."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries. Drop them with its compressed() method.")
    try:
        array = np.asarray(values)
        refuse_ticks(array, name)
        if array.dtype.kind in "biuf" or all(
            isinstance(item, Real) and not isinstance(item, np.timedelta64) for item in array.flat
        ):
            return array.astype(float, copy=False)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length") from None
    raise TypeError(f"{name} must hold numbers, got {values!r:.80}")


def finite(array: Floats, name: str) -> Floats:
    good = np.isfinite(array)
    if not good.all():
        first = np.argwhere(np.atleast_1d(~good))[0]
        raise ValueError(
            f"{name} must be finite, but is {np.atleast_1d(array)[tuple(first)]} at index "
            f"{', '.join(map(str, first))} ({array.size - good.sum()} of {array.size} values)"
        )
    return array


def vector(values: ArrayLike, name: str) -> Floats:
    """A flat, finite array with at least one entry."""
    array = numbers(values, name)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a list of one or more numbers, got {values!r:.80}")
    return finite(array, name)


def nonnegative_vector(values: ArrayLike, name: str) -> Floats:
    array = vector(values, name)
    if array.min() < 0:
        raise ValueError(
            f"{name} must be zero or more, got {array.min():g} at index {array.argmin()}"
        )
    return array


def whole_vector(values: ArrayLike, name: str, most: int) -> tuple[int, ...]:
    array = nonnegative_vector(values, name)
    for index in (np.argmax(array % 1), np.argmax(array)):
        whole(array[index], f"{name}[{index}]", 0, most)
    return tuple(array.astype(np.int64).tolist())


def shares(values: ArrayLike, name: str) -> Floats:
    """Probabilities that sum to 1."""
    array = nonnegative_vector(values, name)
    if abs(array.sum() - 1) > 1e-8:
        raise ValueError(
            f"{name} must sum to 1, got {array.sum():.10g}. Divide weights by their sum."
        )
    return array / float(array.sum())


def warn(message: str | Warning, category: type[Warning] = StatisticalWarning) -> None:
    """Warn, blaming the nearest line outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    noted, quiet = _noted.get()
    if isinstance(message, StatisticalWarning) or (
        isinstance(message, str) and issubclass(category, StatisticalWarning)
    ):
        if noted is not None and len(noted) < MOST_NOTED and str(message) not in noted:
            noted.append(str(message))
        if quiet:
            return
    warnings.warn(message, category, stacklevel=level)


class NotingDoubts:
    """Add this thread's statistical warnings to a list. Unless `quiet`, they are still issued.

    A generator's `contextmanager` would assign to a model's exception, which may be frozen.
    """

    def __init__(self, noted: list[str], quiet: bool = False) -> None:
        self.setting = noted, quiet

    def __enter__(self) -> None:
        self.token = _noted.set(self.setting)

    def __exit__(self, *_: object) -> None:
        _noted.reset(self.token)
