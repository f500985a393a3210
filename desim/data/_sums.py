"""Finding values that are the sums of others, beyond what chance would give."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from desim._checks import Floats

Positions = tuple[int, ...]

UNLIKELY = 0.025  # which 10, 20, 30, 60 is, and 1, 2, 3, 6 is not
LONGEST_RUN = 10_000
MOST_SUBTOTALLED = 2_000_000  # values; more than a spreadsheet holds, so only a total is sought


def resolution(values: Floats) -> float:
    """The last decimal place in use."""
    some = np.nan_to_num(values[:: 1 + len(values) // 1000])
    fits = (x for x in range(7) if np.allclose(some, some.round(x), rtol=1e-12, atol=1e-10))
    return 10.0 ** -next(fits, 7)


def slack(total: ArrayLike, terms: ArrayLike, unit: float) -> Floats:
    """How far a total may be from its terms' sum: decimals may have been rounded one by one."""
    allowed: Floats = 1e-9 * np.abs(total) + (unit < 1) * 0.51 * unit * np.sqrt(terms)
    return allowed


def chance(terms: Floats, unit: float) -> float:
    """Roughly how often one more value would equal the sum of these.

    Exponential values of mean m do so with probability 2^-n / m, in units of the last place.
    Round numbers, and a mere pair, coincide more often than that.
    """
    terms = np.abs(terms[terms != 0])
    if len(terms) < 2:
        return 1.0
    steps = np.round(terms[:100] / unit).clip(1, 2**62).astype(np.int64)
    width = math.sqrt(np.gcd.reduce(steps)) + 2 * float(slack(0, len(terms), unit)) / unit
    return min(0.5 ** len(terms) * width / steps.mean() * (5 if len(terms) == 2 else 1), 1.0)


def sums_among(columns: Iterable[Floats], groupings: Iterable[NDArray[np.intp]] = ()) -> list[int]:
    """The positions that total the rest, the runs beside them, or their groups, in some column."""
    chances: dict[Positions, float] = {}
    groupings, tried = list(groupings), 0
    for column in columns:
        tried += 1
        values, found = np.nan_to_num(column) if np.isnan(column).any() else column, {}
        unit, last = resolution(values), len(values) - 1
        for step in (1, -1) if last < MOST_SUBTOTALLED else ():
            positions, odds = _closing_runs(values[::step], unit)
            found[tuple(sorted(i if step == 1 else last - i for i in positions))] = odds
        within = [_within_groups(values, groups, unit) for groups in groupings]
        for positions, odds in [_anywhere(values, unit), _opening_runs(values, unit), *within]:
            found.setdefault(positions, odds)
        for positions, odds in found.items():
            chances[positions] = chances.get(positions, 1) * odds
    # A total sums most columns of a wide table, and one column in many may agree by chance.
    most = UNLIKELY / max(tried - 1, 1) ** 3
    return sorted({i for each, odds in chances.items() if odds < most for i in each})


def total_column(table: Floats) -> int | None:
    """The column that is the sum of the others in every row."""
    table = np.nan_to_num(table)
    unit, sums = resolution(table.ravel()), table.sum(axis=1, keepdims=True)
    agree = np.abs(2 * table - sums) <= slack(sums, table.shape[1], unit)
    for column in np.flatnonzero(agree.all(axis=0)).tolist():
        rows = np.unique(np.delete(table[:100], column, axis=1), axis=0)
        if math.prod(chance(row, unit) for row in rows) < UNLIKELY:
            return int(column)
    return None


def _closing_runs(values: Floats, unit: float) -> tuple[Positions, float]:
    """Cut all the values into runs that each end in their sum, before an optional grand total."""
    before = np.cumsum(values)
    before -= values
    last = len(values) - 1
    has_grand_total = abs(2 * values[last] - before[last]) <= 2 * slack(values[last], last, unit)
    for end in [last - 1, last] if has_grand_total else [last]:
        ends, odds = [last] * (end < last), {}
        while end > 0 and values[end] > 0:
            lowest = before[end] - values[end] - slack(before[end], min(end, 100), unit)
            start = int(np.searchsorted(before[:end], lowest))
            terms = values[start:end]
            if abs(terms.sum() - values[end]) > slack(values[end], len(terms), unit):
                break
            ends.append(end)
            if values[end] not in odds:  # A pattern that repeats is no further evidence.
                odds[values[end]] = chance(terms, unit)
            end = start - 1
        if end < 0 and odds:
            return tuple(ends), math.prod(odds.values())
    return (), 1.0


def _opening_runs(values: Floats, unit: float) -> tuple[Positions, float]:
    """The sums of the first runs, when more rows were added below them."""
    ends: list[int] = []
    odds, start = {}, 0
    while len(rest := values[start : start + LONGEST_RUN]) > 3:
        hits = np.abs(np.cumsum(rest) - 2 * rest) <= slack(rest, np.arange(len(rest)), unit)
        hits &= np.cumsum(rest != 0) > 3
        if not hits.any():
            break
        length = int(hits.argmax())
        # A run could have ended anywhere, so it takes more to be sure of one.
        odds[rest[length]] = min(10 * chance(rest[:length], unit), 1.0)
        ends.append(start + length)
        start += length + 1
    return (tuple(ends), math.prod(odds.values())) if start < len(values) else ((), 1.0)


def _anywhere(values: Floats, unit: float) -> tuple[Positions, float]:
    largest, total = int(np.argmax(values)), values.sum()
    if abs(2 * values[largest] - total) > slack(values[largest], len(values) - 1, unit):
        return (), 1.0
    return (largest,), min(len(values) * chance(np.delete(values, largest), unit), 1.0)


def _within_groups(
    values: Floats, groups: NDArray[np.intp], unit: float
) -> tuple[Positions, float]:
    """The value that is half its group's sum, if nearly every group has one."""
    sums, terms = np.bincount(groups, values), np.bincount(groups, values != 0)
    allowed = np.where(terms > 2, slack(sums, terms, unit), -1)
    hits = np.flatnonzero(np.abs(2 * values - sums[groups]) <= allowed[groups])
    if not hits.size or len(hits) < 0.8 * np.count_nonzero(terms > 2):
        return (), 1.0
    odds = {}
    for i in hits[:50]:
        others = groups == groups[i]
        others[i] = False
        odds[values[i]] = min((others.sum() + 1) * chance(values[others], unit), 0.5)
    return tuple(hits.tolist()), math.prod(odds.values())
