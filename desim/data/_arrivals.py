"""Counts of arrivals by day and period, from a log or a report."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from desim._checks import Floats, whole
from desim._tables import Printable, Table
from desim.data._clocks import DAY, parse_intervals
from desim.data._columns import named_columns
from desim.data._dates import parse_dates
from desim.data._numbers import parse_numbers
from desim.data._sheets import Column, Source, key

MOST_CELLS = 10**8


@dataclass(frozen=True, repr=False, eq=False)
class History(Printable):
    """`counts` has a row for each of the `dates` that appear, and a column for each period."""

    counts: NDArray[np.int64]
    dates: NDArray[np.datetime64]
    period: int  # in seconds; the first starts at midnight

    def select(self, days: ArrayLike) -> Self:
        """Only these days, given as a mask or as positions."""
        chosen = np.asarray(days)
        return replace(self, counts=self.counts[chosen], dates=self.dates[chosen])

    def to_pandas(self) -> pd.DataFrame:
        """The counts, by date and by the start of the period."""
        starts = pd.to_timedelta(np.arange(0, DAY, self.period), unit="s")
        return pd.DataFrame(self.counts, pd.Index(self.dates, name="date"), starts)

    def _tables(self) -> list[Table]:
        days = zip(self.dates[:31].tolist(), self.counts, strict=False)
        rows = [[f"{day} {day:%a}", f"{counts.sum():,}"] for day, counts in days]
        title = f"{self.counts.sum():,} arrivals on {len(self.dates):,} days, by {self.period} s"
        return [Table(title, ["date", "arrivals"], rows, ["..."] * (len(self.dates) > 31))]


def read_arrivals(
    path: Source,
    date: str = "date",
    time: str = "arrival",
    period: int = 3600,
    date_format: str | None = None,
    *,
    count: str | Literal[False] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip: Iterable[int] = (),
) -> History:
    """Count the arrivals in a CSV, TSV or xlsx file or a DataFrame, by day and `period` seconds.

    `date` and `time` name columns, and may name the same one. In a log each row is one arrival. In
    a report, `time` is the start of an interval and `count` names its number of arrivals.
    `count=False` says that a file which looks like a report is a log.

    The rest is needed only when an error asks for it: `date_format` as in `strptime`, the `decimal`
    mark, the `encoding`, the `sheet` of a workbook, and the numbers of rows to `skip`.
    """
    period = whole(period, "period, in seconds,", 1, DAY)
    if DAY % period:
        raise ValueError(f"period must divide the {DAY} seconds of a day, got {period}")
    names = [date, time, *([count] if count else [])]
    table, (days, clocks, *counted) = named_columns(path, names, encoding, sheet, skip)
    day_of, dates = pd.factorize(parse_dates(days, date_format).astype(np.int64), sort=True)
    starts, ends = parse_intervals(clocks)
    weights = None
    if counted:
        weights = parse_numbers(counted[0], table.separator, decimal, whole=True)
        _check_intervals(clocks, starts, ends, period)
    elif count is None and _looks_like_a_report(table.header, day_of, starts, ends):
        raise ValueError(
            f"{table.name} looks like a report with a row for each interval. Name its column of "
            f"counts with count=, from {table.header}, or pass count=False for a log of arrivals."
        )
    periods = DAY // period
    cells = whole(len(dates) * periods, "the days times their periods", 1, MOST_CELLS)
    counts = np.bincount(day_of * periods + (starts // period).astype(int), weights, cells)
    return History(
        counts.astype(np.int64).reshape(-1, periods), dates.astype("datetime64[D]"), period
    )


def _looks_like_a_report(
    header: list[str], day_of: NDArray[np.intp], starts: Floats, ends: Floats
) -> bool:
    if not np.isnan(ends).all():
        return True
    counted = {"calls", "count", "arrivals", "offered", "volume"} & set(map(key, header))
    if (len(starts) < 4 and not counted) or np.any(starts % 300):
        return False
    # A log rounded to the interval has unequal numbers of rows in the intervals that it touches.
    repeats = np.unique(day_of * DAY + starts, return_counts=True)[1]
    return bool(np.mean(repeats == np.median(repeats)) > 0.8)


def _check_intervals(clocks: Column, starts: Floats, ends: Floats, period: int) -> None:
    distinct = np.unique(np.round(starts).astype(np.int64))
    length = int(np.gcd.reduce(np.diff(distinct))) if len(distinct) > 1 else 1
    ends = np.where(np.isnan(ends), starts + length, ends)
    straddles = np.flatnonzero(ends > (starts // period + 1) * period)
    if straddles.size:
        i = straddles[0]
        raise clocks.error(
            int(clocks.codes[i]),
            f"starts an interval of {ends[i] - starts[i]:g} s, which is not within one period "
            f"of {period} s. Pass a period= that whole intervals fill.",
        )
