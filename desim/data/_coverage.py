"""Which days and periods a file does not cover, so that they are not taken for quiet ones."""

import numpy as np
from numpy.typing import NDArray

from desim._checks import Floats
from desim.data._history import Dates, History, detail_of
from desim.data._records import Mask

UNLIKELY = 0.005
RARE = 0.07  # a share of the days, under half that of one day a week
FRIDAY = 4


def _weekdays(dates: Dates) -> NDArray[np.int64]:
    return (dates.astype("datetime64[D]").astype(np.int64) + 3) % 7


def missing_dates(dates: Dates, all_dates: Dates) -> Dates:
    """The days that had no row in the file. In a selection, only those of the same weekdays."""
    if np.isnat(dates).any():
        return dates[:0]
    whole_file = np.isin(all_dates, dates).all()
    missing = np.setdiff1d(np.arange(dates.min(), dates.max()), all_dates)
    return missing if whole_file else missing[np.isin(_weekdays(missing), _weekdays(dates))]


def are_weekly_closures(missing: Dates, dates: Dates, daily: float) -> bool:
    """Whether they are weekends or the like, in a log too busy to have days without arrivals."""
    absent, times = np.unique(_weekdays(missing), return_counts=True)
    regular = (times > 1).all() or (absent >= FRIDAY).all()
    return bool(daily >= 5 and regular and not np.isin(absent, _weekdays(dates)).any())


def gaps_in(history: History) -> Mask:
    """The steps of each day that the file seems not to cover."""
    counts, listed, all_dates = detail_of(history)
    steps, dates = counts.astype(float), np.asarray(history.dates, "datetime64[D]")
    ends = all_dates.min(), all_dates.max()
    first, last = (next(map(int, np.flatnonzero(dates == end)), None) for end in ends)
    # A weekend may open later or close earlier.
    weekday = (_weekdays(dates) <= FRIDAY) & ~np.isnat(dates)
    holes = _outages(steps, weekday) if listed is None else _holes(steps, listed, weekday)
    return holes | uncovered_ends(steps, listed, first, last)


def uncovered_ends(steps: Floats, listed: Mask | None, first: int | None, last: int | None) -> Mask:
    """The steps of the first day before the file begins, and of the last after it ends."""
    gaps = np.zeros(steps.shape, bool)
    ordinary = np.ones(len(steps), bool)
    ordinary[[day for day in (first, last) if day is not None]] = False
    for day, way in [(first, 1), (last, -1)]:
        if day is not None:
            rows = None if listed is None else listed[:, ::way]
            gaps[day, ::way][: _late_start(steps[:, ::way], rows, day, ordinary)] = True
    return gaps


def _outages(steps: Floats, weekday: Mask) -> Mask:
    """The silences of a log that chance does not explain, and that few other days share."""
    gaps, totals = np.zeros(steps.shape, bool), steps.sum(axis=1)
    before = np.pad(steps, [(0, 0), (1, 0)]).cumsum(axis=1)
    day, edge = np.nonzero(np.diff(steps == 0, prepend=False, append=False))
    day, start, end = day[::2], edge[::2], edge[1::2]
    pooled = before.sum(axis=0)
    # Each of the day's arrivals would fall in the silence as often as those of all days do.
    chance = (1 - (pooled[end] - pooled[start]) / pooled[-1]) ** totals[day]
    for i in np.flatnonzero(weekday[day] & (chance * np.count_nonzero(steps) < UNLIKELY)):
        also_silent = np.count_nonzero(before[:, end[i]] == before[:, start[i]]) - 1
        gaps[day[i], start[i] : end[i]] = also_silent <= RARE * len(steps)
    return gaps


def _holes(steps: Floats, listed: Mask, weekday: Mask) -> Mask:
    """The intervals that one day of a report lacks and others have."""
    begun = np.maximum.accumulate(listed, axis=1)
    unfinished = np.maximum.accumulate(listed[:, ::-1], axis=1)[:, ::-1]
    days_with = listed.sum(axis=0)
    inside = begun & unfinished & (2 * days_with >= len(listed))
    only_one = (days_with == len(listed) - 1) & (days_with > 1)
    # A report that leaves out its zeros has holes wherever few arrive.
    busy = steps.sum(axis=0) / days_with.clip(1) > np.log(listed.sum() / UNLIKELY)
    shows_zeros = np.any(listed & (steps == 0))
    holes: Mask = ~listed & (inside | (only_one & weekday[:, None])) & (shows_zeros | busy)
    return holes


def _late_start(steps: Floats, listed: Mask | None, day: int, ordinary: Mask) -> int:
    """How many of this day's first steps the file misses, going by the other days."""
    seen = steps > 0 if listed is None else listed
    begins, others = seen.argmax(axis=1), np.arange(len(steps)) != day
    begin, peers = int(begins[day]), begins[ordinary & seen.any(axis=1)]
    if not begin or (peers.size and np.mean(peers >= begin) > RARE):
        return 0
    before, after = steps[others, :begin].sum(), steps[others, begin:].sum()
    if not before:
        return 0
    if listed is not None and _has_a_row_for_each(listed, steps, others, begin):
        return begin
    # The day's own factor is gamma, and its later arrivals tell of it. With the error of the other
    # days' mean, the chance of none before is about negative binomial.
    totals, days = steps[ordinary].sum(axis=1), others.sum()
    excess = totals.var(ddof=1) - totals.mean() if len(totals) > 1 else 0
    prior = 1 / (0.01 + (excess / totals.mean() ** 2 if excess > 0 else 0))
    shape = prior + steps[day].sum()
    expected, spread = before * shape / (days * prior + after), 1 / shape + 1 / before
    chance = (1 + expected * spread) ** (-1 / spread)
    # A log begins somewhere within the step of its first arrival.
    return begin + (listed is None) if chance < UNLIKELY else 0


def _has_a_row_for_each(listed: Mask, steps: Floats, others: Mask, begin: int) -> bool:
    """Whether the report would have had rows before `begin`, had it covered that time."""
    always = listed[others, :begin].all(axis=0)
    is_regular = others.sum() > 1 and (listed[others] == listed.any(axis=0)).all()
    is_busy = steps[others, :begin][:, always].sum() > 3 * others.sum()
    return bool(np.any(listed & (steps == 0)) or is_regular or is_busy)
