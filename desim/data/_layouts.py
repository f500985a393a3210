"""The ways to lay out arrivals: a row for each, or a grid of days and intervals either way up."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from desim._checks import Floats, warn
from desim.data._cells import MONTH, WEEKDAY, key, listed, named_rows, text_of
from desim.data._clocks import interval_of, parse_intervals
from desim.data._dates import SERIAL, is_date, parse_dates, without_clock
from desim.data._history import Dates
from desim.data._numbers import is_number, parse_numbers
from desim.data._records import Column, Records, gather
from desim.data._sheets import Header, HeaderFinder, Rows, Sheet, header_with, no_effect
from desim.data._sums import total_column
from desim.data._totals import without_totals

UNDATED = re.compile(rf"{WEEKDAY}\.?|day ?\d+|\d\d?[ .-]*{MONTH}[a-z]*|{MONTH}[a-z]* \d\d?")
UNNAMED = re.compile(r"|index|Unnamed: 0")  # the last two are what pandas calls an empty corner
DEFAULTS = ("date", "arrival")


class Entries(NamedTuple):
    """Arrivals, or intervals with their `counts`. `times` has the cell that each start is from."""

    records: Records
    dates: Dates
    day_of: NDArray[np.int32]
    times: Column
    starts: Floats
    ends: Floats
    counts: Floats | None
    is_grid: bool = False


def _is_day(text: str) -> bool:
    day = _as_day(text)
    dated = is_date(day) and (interval_of(text) or (0,))[0] == 0
    return dated or bool(SERIAL.fullmatch(day) or UNDATED.fullmatch(day.lower()))


def _is_interval(text: str) -> bool:
    return interval_of(text) is not None and not is_date(text)


def finders_for(date: str, time: str, count: str | Literal[False] | None) -> list[HeaderFinder]:
    def grid(top: Rows) -> Header | None:
        filled = [(i, list(map(text_of, row))) for i, row in enumerate(top) if any(row)]
        for n, (i, names) in enumerate(filled):
            if _sides(names, [row for _, row in filled[n + 1 :]], date, time):
                return Header(names, i + 1)
        return None

    def no_header(top: Rows) -> Header | None:
        first = [text_of(cell) for cell in next((row for row in top if any(row)), [])]
        days = [i for i, cell in enumerate(first) if is_date(cell)]
        times = [i for i, cell in enumerate(first) if interval_of(cell)]
        times = [i for i in times if i not in days] or times
        numbers = [i for i, cell in enumerate(first) if is_number(cell)]
        if len(days) != 1 or len(times) != 1 or (count and len(numbers) != 1):
            return None
        names = [f"column {i + 1}" for i in range(len(first))]
        names[days[0]], names[times[0]] = date, time
        if count:
            names[numbers[0]] = count
        return Header(names, 0, False)

    names = [date, time, *([count] if count else [])]
    return [header_with(names), *([grid] if count is not False else []), no_header]


def _sides(names: list[str], below: Rows, date: str, time: str) -> tuple[str, int] | None:
    """If this is the top of a grid: what runs down its side, and in which column."""
    for kind, name, is_across, is_down in [
        ("time", time, _is_day, _is_interval),
        ("date", date, _is_interval, _is_day),
    ]:
        across = [i for i, cell in enumerate(names) if is_across(cell)]
        if not across or not any(is_number(x[i]) for x in below for i in across if i < len(x)):
            continue
        if any(map(is_down, names)):
            continue
        side = [i for i, cell in enumerate(names) if key(cell) == key(name)]
        if not side and (name in DEFAULTS or all(map(UNNAMED.fullmatch, names[: across[0]]))):
            side = [i for x in below[:3] for i, cell in enumerate(x[: across[0]]) if is_down(cell)]
        if side:
            return kind, side[0]
    return None


def read_entries(sheet: Sheet, date: str, time: str, count: str | None) -> Entries:
    if not sheet.header.written and sheet.options.header is None:
        # One column of timestamps has been given the name of the times.
        date = date if sheet.has(date) else time
    elif not (sheet.has(date) and sheet.has(time)):
        names = [text_of(name) for name in sheet.header.names]
        if sides := _sides(names, sheet.first_rows, date, time):
            no_effect(f"{sheet.name} has its counts in many columns", count=count)
            return _from_grid(sheet, names, *sides)
    day_at, time_at = sheet.position(date), sheet.position(time)
    counted = [sheet.position(count)] if count else []
    if set(counted) & {day_at, time_at}:
        raise ValueError(f"count={count!r} names the column of dates or of times")
    if not counted:
        no_effect("no column of counts is named with count=", decimal=sheet.options.decimal)
    kinds = {day_at: "date", time_at: "time"} | dict.fromkeys(counted, "number")
    records = without_totals(gather(sheet, kinds, unhashed=counted))
    dates, day_of = _days(records.columns[day_at])
    times = records.columns[time_at]
    starts, ends = parse_intervals(times)
    counts = parse_numbers(records.columns[counted[0]], whole=True) if counted else None
    return Entries(records, dates, day_of, times, starts, ends, counts)


def _days(column: Column, undated: bool = False) -> tuple[Dates, NDArray[np.int32]]:
    """The distinct dates in order, and each row's. Days known only by name have the date NaT."""
    if undated and all(UNDATED.fullmatch(text.lower()) for text in column.texts):
        return np.full(len(column.texts), np.datetime64("NaT", "D")), column.codes
    dates, day_of = np.unique(parse_dates(column), return_inverse=True)
    return dates, day_of.astype(np.int32)[column.codes]


def _from_grid(sheet: Sheet, names: list[str], kind: str, side: int) -> Entries:
    is_across = _is_day if kind == "time" else _is_interval
    others = [at for at in sheet.unskipped() if at != side]
    across = [at for at in others if is_across(names[at])]
    kinds = {side: kind} | {at: "number" if at in across else "any" for at in others}
    records = without_totals(gather(sheet, kinds))
    left_out = [
        names[at]
        for at in others
        if at not in across and any(map(is_number, records.columns[at].texts))
    ]
    if left_out or not across:
        warn(
            f"{sheet.name} has the columns {left_out}, which are left out, since they are totals "
            f"or name no {'day' if kind == 'time' else 'interval'}. Pass skip={left_out} to say so."
        )
    down, counts = records.columns[side], _counts(records, across)
    total = total_column(counts)
    if total is not None and not records.columns[across[total]].is_kept:
        name = names[across[total]]
        warn(
            f"the column {name!r} of {sheet.name} is the sum of the others. Pass skip=[{name!r}] "
            f"for a total, or else keep=[{name!r}]."
        )
    row, place = np.nonzero(~np.isnan(counts))
    if not row.size:
        raise ValueError(f"{sheet.name} has no counts")
    top = np.full(len(row), sheet.header.above, np.int32)
    heads = [names[at] if kind == "date" else _as_day(names[at]) for at in across]
    heading = Column(sheet, "the header", "any", heads, place.astype(np.int32), top)
    values = None if down.values is None else down.values[row]
    down = replace(down, codes=down.codes[row], rows=down.rows[row], values=values)
    days, times = (heading, down) if kind == "time" else (down, heading)
    dates, day_of = _days(days, undated=True)
    return Entries(records, dates, day_of, times, *parse_intervals(times), counts[row, place], True)


def _as_day(name: str) -> str:
    """A heading without its clock, and without the weekday beside its date."""
    day = re.sub(rf"(?i)^{WEEKDAY}\.?,? (?=.*\d)|,? \(?{WEEKDAY}\.?\)?$", "", without_clock(name))
    return type(name)(day)


def _counts(records: Records, across: list[int]) -> Floats:
    """The cells of a grid. They are read as one column, so that they have one decimal mark."""
    parts = [records.columns[at] for at in across]
    offsets = np.cumsum([0, *(len(part.texts) for part in parts)])
    blank = np.full(len(records.rows), np.nan)
    whole = Column(
        records.sheet,
        "the counts",
        "number",
        [text for part in parts for text in part.texts],
        np.concatenate([part.codes + offsets[i] for i, part in enumerate(parts)], dtype=np.int32),
        np.tile(records.rows, len(parts)),
        np.concatenate([blank if part.values is None else part.values for part in parts]),
    )
    counts = parse_numbers(whole, whole=True, blanks=True).reshape(len(parts), -1).T
    rows = records.rows[np.isnan(counts).any(axis=1) & ~records.kept]
    if rows.size:
        warn(
            f"{records.sheet.name} has empty cells in {named_rows(rows)}, which count no arrivals "
            f"but may be unrecorded. Pass keep={listed(rows)} to read them so."
        )
    return counts
