"""From a list of shifts, with starts, ends and breaks, to who is on duty in each period."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from desim._checks import Floats, warn
from desim.data._cells import mentions
from desim.data._clocks import DAY, interval_of, parse_intervals, part_of_day
from desim.data._durations import duration_in, is_bare, parse_durations, unit_in
from desim.data._numbers import is_number, number_in
from desim.data._periods import (
    BREAKS,
    ENDS,
    LENGTHS,
    PAUSES,
    STARTS,
    Periods,
    joined,
    position_of_start,
)
from desim.data._records import Column, Mask

FIGURES = "costs?|pay|wage|price|required|requirement|need(s|ed)?|demand|headcount"
SHIFT = "(shifts?|schicht|turno|dienst|poste)( name| id)?$"
NAMES = f"{SHIFT}|name"
NO_BREAK = {"", "-", "0", "0.0", "0:00", "00:00", "00:00:00", "no", "n", "none", "false"}


def _names(table: Periods) -> Column | None:
    """The column that names the rows."""
    others = [x for x in table.others if not mentions(x.name, BREAKS) and all(x.texts)]
    named = [x for x in others if mentions(x.name, NAMES) and not set(x.texts) <= {"0", "1", "x"}]
    worded = [
        x
        for x in others
        if len(x.texts) == len(x.rows) and not any(is_number(y) or interval_of(y) for y in x.texts)
    ]
    return next(iter(named + worded), None)


def _lengths(table: Periods) -> Column | None:
    found = (x for x in table.others if mentions(x.name, LENGTHS) and not mentions(x.name, BREAKS))
    return next(found, None)


def is_a_list(table: Periods, marked: list[Column]) -> bool:
    """Whether the rows are shifts. `marked` has the columns that could be shifts themselves."""
    names, (starts, ends) = _names(table), table.as_written()
    says_shift = names is not None and mentions(names.name, SHIFT)
    no_shifts = f"{FIGURES}|staff|agents|days|" + (f"{BREAKS}|day" if says_shift else PAUSES)
    marks = [
        column.name
        for column in marked
        if column not in (names, _lengths(table))
        and not all(number_in(text, ".") > 1 for text in column.texts)
        and (column.is_kept or not mentions(column.name, no_shifts))
    ]
    if np.isnan(ends).any():
        return names is not None and _lengths(table) is not None and not marks
    if not marks:
        return names is not None or not marked or all(mentions(x.name, PAUSES) for x in marked)
    if names is None or any(column.is_kept for column in marked):
        return False
    # Periods follow one another, where shifts overlap.
    order, source = np.argsort(starts), table.records.sheet.name
    overlap = np.any(ends[order][:-1] > starts[order][1:])
    if overlap or (says_shift and not any(mentions(x, "shift") for x in marks)):
        warn(
            f"{source} is read as a list of shifts, without its columns {marks}. Pass skip={marks} "
            f"to say so, or keep={marks} if those are the shifts."
        )
        return True
    if len(marks) == 1:
        warn(
            f"{source} is read as periods of the one shift {marks[0]!r}. Pass keep={marks} if it "
            f"is, or skip={marks} if each row is a shift."
        )
    return False


def cover_of_list(
    table: Periods, period: int | None, start: str | None
) -> tuple[Floats, Floats, list[str]]:
    """The cover, the starts of its periods, and the names of the shifts."""
    starts, ends = table.as_written()
    if np.isnan(ends).any() and (lengths := _lengths(table)) is not None:
        ends = starts + parse_durations(
            lengths, "h" if is_bare(lengths) and not unit_in(lengths.name) else "h:m"
        )
    for i in np.flatnonzero(~(ends > starts) | (ends > starts + DAY))[:1]:
        raise table.starts.error(int(table.starts.codes[i]), "needs an end within a day.")
    ends = _past_noon(table, starts, ends)
    seconds = np.arange(DAY)
    duty = (seconds - np.round(starts)[:, None]) % DAY < np.round(ends - starts)[:, None]
    for column, begins, finishes in _breaks(table):
        resting = (seconds - np.round(begins)[:, None]) % DAY < np.round(finishes - begins)[:, None]
        for i in np.flatnonzero((resting & ~duty).any(axis=1))[:1]:
            raise column.error(
                int(column.codes[i]),
                f"is a break outside its shift. Correct it, or pass skip=[{column.name!r}].",
            )
        duty &= ~resting
    column = _names(table) or (joined(table.starts, table.ends) if table.ends else table.starts)
    names = column.cells()
    # The rows of a split shift share its name.
    shifts = {name: duty[np.array(names) == name].sum(axis=0) for name in dict.fromkeys(names)}
    for name, on_duty in shifts.items():
        if on_duty.max() > 1:
            row = column.rows[np.array(names) == name][-1]
            raise column.error(
                column.texts.index(name), f"comes twice. If row {row} is a copy, pass skip=[{row}]."
            )
    by_second = np.transpose(list(shifts.values()))
    changes = np.flatnonzero((by_second != np.roll(by_second, 1, axis=0)).any(axis=1))
    step = int(np.gcd.reduce([3600, *changes])) if period is None else part_of_day(period)
    cover = by_second.reshape(DAY // step, step, -1).mean(axis=1)
    order = _open_periods(cover.any(axis=1), bool(np.any(ends > DAY)))
    grid = np.arange(0, DAY, step, dtype=np.float64)
    if start is not None:
        order = np.roll(order, -position_of_start(grid[order], start))
    return cover[order], grid[order], list(shifts)


def _past_noon(table: Periods, starts: Floats, ends: Floats) -> Floats:
    """A shift written 9:00-5:00 lasts eight hours, and not twenty."""
    too_long = (ends - starts > 16 * 3600) & (ends - starts < DAY) & (starts < 13 * 3600)
    if not too_long.any() or table.starts.is_kept:
        return ends
    i = int(too_long.argmax())
    raise table.starts.error(
        int(table.starts.codes[i]),
        f"starts a shift of {(ends - starts)[i] / 3600:g} hours. Write the afternoon as 17:00 or "
        f"5 PM, or pass keep=[{table.starts.name!r}] if it is so long.",
    )


def _open_periods(staffed: ArrayLike, overnight: bool) -> NDArray[np.intp]:
    """From the first staffed period to the last. A night begins after the longest pause."""
    on = np.flatnonzero(staffed)
    gaps = np.diff(on, append=on[0] + np.size(staffed))
    last = int(gaps.argmax()) if overnight and gaps.max() > 1 else -1
    first = on[(last + 1) % len(on)]
    return np.roll(np.arange(np.size(staffed)), -first)[: np.size(staffed) - gaps[last] + 1]


def _breaks(table: Periods) -> list[tuple[Column, Floats, Floats]]:
    """Each break's column, starts and ends, which are NaN for a shift without it."""
    waiting = [x for x in table.others if mentions(x.name, BREAKS) and _has_breaks(x)]
    found = []
    for column in list(waiting):
        if column not in waiting or mentions(column.name, ENDS):
            continue
        starts = _without(column, _no_break(column))
        if not all(interval_of(text) for text in starts.texts if text):
            continue
        begins, finishes = parse_intervals(starts, blanks=True)
        used = [column]
        if np.isnan(finishes).all():
            partners = waiting[waiting.index(column) + 1 :] + waiting[: waiting.index(column)]
            is_length = not np.any(begins > 2 * 3600) or mentions(column.name, LENGTHS)
            if not partners or (is_length and not mentions(column.name, f"{STARTS}|at")):
                continue
            used.append(partners[0])
            begins, finishes = _paired(column, partners[0])
        for i in np.flatnonzero(np.isnan(begins) != np.isnan(finishes))[:1]:
            raise column.error(int(column.codes[i]), "is a break with no end or no length.")
        found.append((column, begins, finishes))
        waiting = [x for x in waiting if x not in used]
    if names := [column.name for column in waiting]:
        warn(
            f"{table.records.sheet.name} does not say when the breaks in {names} begin and end, so "
            "each shift is on duty from its start to its end. Write a break as 12:00-12:30, or "
            f"pass skip={names}."
        )
    rest = [x for x in table.others if not mentions(x.name, f"{BREAKS}|{LENGTHS}")]
    if names := [x.name for x in rest if x is not _names(table) and any(map(interval_of, x.texts))]:
        warn(
            f"the times in the columns {names} of {table.records.sheet.name} are not used, but may "
            f"be breaks. Put 'break' in their names, or else pass skip={names}."
        )
    return found


def _no_break(column: Column) -> Mask:
    return column.map(lambda text: text.lower() in NO_BREAK)


def _has_breaks(column: Column) -> bool:
    midnight = mentions(column.name, f"{STARTS}|{ENDS}|at") and any(map(interval_of, column.texts))
    return midnight or not _no_break(column).all()


def _without(column: Column, rows: Mask) -> Column:
    """The column with these rows empty."""
    return column.with_cells(np.where(rows, "", column.cells()).tolist())


def _paired(starts: Column, other: Column) -> tuple[Floats, Floats]:
    """`other` has the ends or the lengths. A bare length is in minutes, or in hours up to 2."""
    # 00:00 stands for no break only if the other cell does too.
    none = _no_break(starts) & _no_break(other)
    starts, other = _without(starts, none), _without(other, none)
    clocks = [interval[0] for interval in map(interval_of, other.texts) if interval]
    if mentions(other.name, ENDS) or max(clocks, default=0) > 2 * 3600:
        return parse_intervals(joined(starts, other), blanks=True)
    form = None if is_bare(other) else "h:m"
    if is_bare(other) and not unit_in(other.name):
        form = "m" if max(duration_in(f"{text} s") for text in other.texts if text) > 2 else "h"
    begins = parse_intervals(starts, blanks=True)[0]
    return begins, begins + parse_durations(other, form)
