"""Warnings that a sample holds too little to trust an interval.

They go by its size, and by how many of its observations are unusual. A large skewness in the sample
is no such sign: the samples that mislead are those that have missed the rare, large values.
"""

from typing import Any

import numpy as np

from desim._checks import Floats, warn
from desim.errors import StatisticalWarning
from desim.stats._samples import TooSkewed

FEWEST = 10
FIRST = 2 * FEWEST + 1


class NeverVaried(StatisticalWarning):
    """A doubt that more data may never cure."""


def doubt_size(count: int, units: str) -> None:
    if count < FEWEST:
        warn(
            f"with only {count} independent {units}, the interval holds only if they are about "
            f"normal, which so few cannot show. Use at least {FEWEST}.",
            TooSkewed,
        )


def count_unusual(data: Floats) -> Any:
    """For each entry, the observations that differ from its median.

    Among ratios, NaN is no observation, and an infinite one is always unusual.
    """
    # If hardly any differ, the first few have the same median as all, and save the sorting.
    first = data[:FIRST]
    if not np.isfinite(first).all():
        first = np.where(np.isfinite(data), data, np.nan)
    ordered, known = np.sort(first, axis=0), np.count_nonzero(first == first, axis=0)
    usual = np.take_along_axis(ordered, np.asarray(known // 2)[None], axis=0)
    return np.count_nonzero(np.isinf(data) | (np.abs(data - usual) > 1e-13 * np.abs(usual)), axis=0)


def doubt_strata(strata: list[tuple[float, Floats]], width: Any, units: str) -> None:
    """A stratum that hardly varies may hide changes as large as the others have shown."""
    ranges = [np.ptp(np.where(np.isfinite(data), data, 0), axis=0) for _, data in strata]
    for t, (weight, data) in enumerate(strata):
        hidden = weight * 3 / len(data) * np.max(ranges, axis=0)
        rare = count_unusual(data) < min(FEWEST, len(data) / 2)
        if np.any(rare & (width > 0) & (hidden > width / 2)):
            warn(
                f"nearly all the {len(data):,} {units} in stratum {t} give the same value, and a "
                "few that did not would move the estimate by much of its interval. Give that "
                "stratum more runs.",
                TooSkewed,
            )


def doubt_rarity(n: int, unusual: Any, events: Any, ignored: Any, units: str) -> None:
    """`events` says which entries have an interval that allows for rare events."""
    constant = (unusual == 0) & ~ignored
    if np.any(constant):
        width = "takes that for an event that counts 0 or 1"
        if not np.all(events | ~constant):
            width = "has no width"
        warn(
            f"all {n:,} {units} give the same value{_where(constant)}, and the interval {width}. "
            f"An event that changes it may still have a probability of {1 - 0.05 ** (1 / n):.2g}.",
            NeverVaried,
        )
    rare = (unusual > 0) & (unusual < min(FEWEST, n / 2)) & ~events & ~ignored
    if np.any(rare):
        warn(
            f"all but {np.min(unusual[rare])} of the {n:,} {units} give the same value"
            f"{_where(rare)}, so the interval rests on those few and may be too narrow. Go on "
            f"until {FEWEST} or more differ.",
            TooSkewed,
        )


def _where(chosen: Any) -> str:
    if np.ndim(chosen) == 0:
        return ""
    first, *others = np.argwhere(chosen).tolist()
    return f" at the entry {first}" + f" and {len(others)} more" * bool(others)
