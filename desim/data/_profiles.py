"""Small tables with a row for each period of the day: a rate profile, and a table of shifts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desim._checks import Floats, positive
from desim._tables import Printable, Table
from desim.data._clocks import DAY, interval_of, parse_intervals
from desim.data._columns import unknown_encoding
from desim.data._numbers import number_in, parse_numbers
from desim.data._sheets import (
    Column,
    Sheet,
    Source,
    columns_of,
    header_with,
    open_sheet,
    position_of,
    tidy,
)
from desim.timetables import Timetable

REMARKS = r"\b(remark|note|comment)s?\b"
MARKS = dict.fromkeys(["1", "1.0", "1,0", "x", "y", "yes", "true"], 1)
MARKS |= dict.fromkeys(["0", "0.0", "0,0", "", "-", "n", "no", "false"], 0)


@dataclass(frozen=True, repr=False, eq=False)
class RateProfile(Printable):
    """`rates` holds from `starts` to `ends`, in seconds since midnight and in order of time."""

    starts: Floats
    ends: Floats
    rates: Floats

    def timetable(self, *, unit: float, per: float) -> Timetable:
        """The rates for a model whose clock starts at midnight and counts `unit` seconds.

        The file's rates are `per` so many seconds, such as 3600 for an hour. The timetable repeats
        daily, and is 0 outside the file's intervals.
        """
        unit, per = positive(unit, "unit"), positive(per, "per")
        changes = {0.0: self.rates[-1] if self.ends[-1] > DAY else 0.0}
        changes |= dict.fromkeys([end % DAY for end in self.ends if end != DAY], 0.0)
        changes |= dict(zip(self.starts, self.rates, strict=True))
        return Timetable({t / unit: x * unit / per for t, x in changes.items()}, repeat=DAY / unit)

    def _tables(self) -> list[Table]:
        periods = zip(self.starts, self.ends, self.rates, strict=True)
        rows = [[f"{_clock(start)}-{_clock(end)}", f"{rate:.6g}"] for start, end, rate in periods]
        return [Table("", ["period", "rate"], rows)]


@dataclass(frozen=True, repr=False, eq=False)
class Shifts(Printable):
    """`cover` is periods × shifts, 1 for on duty. `starts` are in seconds since midnight."""

    cover: NDArray[np.int64]
    starts: Floats
    names: tuple[str, ...]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.cover, dtype=dtype)

    def _tables(self) -> list[Table]:
        rows = [[_clock(t), *map(str, row)] for t, row in zip(self.starts, self.cover, strict=True)]
        return [Table("", ["start", *self.names], rows)]


def read_rates(
    path: Source,
    time: str | None = None,
    rate: str | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip: Iterable[int] = (),
) -> RateProfile:
    """Read a rate for each period, whose `time` is a label such as 6AM-7AM, or a start.

    A second column of times gives the ends.

    The columns need naming only if several could be meant. The other arguments are those of
    `read_arrivals`.
    """
    table, columns, at = _open(path, time, rate, encoding, sheet, skip)
    others = [column for i, column in columns.items() if i != at and _has_numbers(column)]
    if rate is None and len(others) != 1:
        raise ValueError(f"{table.name} has the columns {table.header}. Name the rates with rate=.")
    values = others[0] if rate is None else columns[position_of(table, rate)]
    rates = parse_numbers(values, table.separator, decimal)
    if rates.min() < 0:
        raise values.error(int(values.codes[rates.argmin()]), "is negative, so it is no rate.")
    order, starts, ends = _in_order(_with_ends(columns, at))
    if np.isnan(ends).any():
        raise ValueError(
            f"the periods of {table.name} differ in length, so the end of the last is unknown. "
            "Write them as 13:00-17:00, or add a column of ends."
        )
    return RateProfile(starts, ends, rates[order])


def read_shifts(
    path: Source,
    time: str | None = None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    skip: Iterable[int] = (),
) -> Shifts:
    """Read a row for each period, and a column of 1 and 0 (or x and blank) for each shift.

    The `time` is by default the first column that holds times of day. Columns of remarks or of row
    numbers are ignored. The other arguments are those of `read_arrivals`.
    """
    table, columns, at = _open(path, time, None, encoding, sheet, skip)
    shifts = [column for i, column in columns.items() if i != at and _is_a_shift(column)]
    if not shifts:
        raise ValueError(f"{table.name} has no column of 1 and 0 for a shift")
    cover = []
    for column in shifts:
        if table.guessed_encoding and not column.name.isascii():
            raise ValueError(f"{table.name}: the name {column.name!r} {unknown_encoding(table)}")
        for i, text in enumerate(column.texts):
            if text.lower() not in MARKS:
                raise column.unreadable(i, "1 or 0")
        cover.append(np.array([MARKS[text.lower()] for text in column.texts])[column.codes])
    order, starts, _ = _in_order(columns[at])
    return Shifts(np.transpose(cover)[order], starts, tuple(column.name for column in shifts))


def _with_ends(columns: dict[int, Column], at: int) -> Column:
    """The column of times, joined into labels of intervals with any other column of times."""
    starts = columns[at]
    for i, other in columns.items():
        if i != at and any(interval_of(text) for text in other.texts):
            if i < at:
                raise other.error(0, f"is a time too. Put the starts, {starts.name!r}, first.")
            pairs = zip(starts.codes, other.codes, strict=True)
            labels = [f"{starts.texts[a]}-{other.texts[b]}" for a, b in pairs]
            return starts._replace(texts=labels, codes=np.arange(len(labels)))
    return starts


def _has_numbers(column: Column) -> bool:
    return any(number_in(text, mark) is not None for text in column.texts for mark in ".,")


def _is_a_shift(column: Column) -> bool:
    """A column of few distinct texts counts as one, so that a mark we do not know is an error."""
    if re.search(REMARKS, column.name.lower()):
        return False
    if not any(column.texts):
        return bool(column.name)
    marked = np.array([text.lower() in MARKS for text in column.texts])[column.codes]
    filled = np.array([bool(text) for text in column.texts])[column.codes]
    return bool(marked[filled].mean() >= 0.5 or len(column.texts) <= min(3, len(marked) - 1))


def _open(
    path: Source,
    time: str | None,
    value: str | None,
    encoding: str | None,
    sheet: str | None,
    skip: Iterable[int],
) -> tuple[Sheet, dict[int, Column], int]:
    """The table, all its columns, and the position of the times."""
    names = [name for name in (time, value) if name is not None]
    find = header_with(names) if names else _above_the_times
    wanted = f"the columns {names}" if names else "times of day below it, such as 7:00 or 6AM-7AM"
    table = open_sheet(path, find, wanted, encoding, sheet)
    columns = dict(enumerate(columns_of(table, range(len(table.header)), skip)))
    if time is not None:
        return table, columns, position_of(table, time)
    for hours in (False, True):
        for i, column in columns.items():
            is_time = partial(interval_of, hours=hours and "hour" in column.name.lower())
            if 2 * sum(map(bool, map(is_time, column.texts))) > len(column.texts):
                return table, columns, i
    raise ValueError(
        f"{table.name} has no column of times among {table.header}. Name it with time=."
    )


def _above_the_times(top: list[list[str]]) -> int | None:
    """The last row of names before the first row that has a number or a time."""
    header = None
    for i, row in enumerate(top):
        cells = [tidy(cell) for cell in row if tidy(cell)]
        data = [
            x
            for x in cells
            if interval_of(x) or number_in(x, ".") is not None or number_in(x, ",") is not None
        ]
        if header is not None and data and len(cells) > 1:
            return header
        if len(cells) > 1 and not data:
            header = i
    return header


def _in_order(times: Column) -> tuple[NDArray[np.intp], Floats, Floats]:
    starts, ends = parse_intervals(times)
    order = np.argsort(starts, kind="stable")
    starts, ends, following = starts[order], ends[order], np.roll(starts[order], -1)
    following[-1] += DAY
    gaps = following - starts
    if np.isnan(ends).any():
        # A start alone lasts until the next. The longest gap is the night, after a usual period.
        lengths = gaps.copy()
        if len(gaps) > 1 and gaps.max() > 2 * np.sort(gaps)[-2]:
            usual = np.unique(np.delete(gaps, gaps.argmax()))
            lengths[gaps.argmax()] = usual[0] if len(usual) == 1 else np.nan
        ends = np.where(np.isnan(ends), starts + lengths, ends)
    for i in np.flatnonzero((gaps == 0) | (ends > following))[:1]:
        raise times.error(int(times.codes[order[i]]), "comes twice, or overlaps the next period.")
    return order, starts, ends


def _clock(seconds: float) -> str:
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"
