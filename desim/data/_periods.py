"""Small tables with a row for each period of the day: their header, their times and their order."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from desim._checks import Floats, positive, warn
from desim.data._cells import key, mentions, text_of
from desim.data._clocks import (
    COUNTS,
    DAY,
    FRACTION,
    clock,
    interval_of,
    parse_intervals,
    time_of_day,
    unit_of_times,
)
from desim.data._dates import is_date
from desim.data._durations import parse_durations
from desim.data._labels import Label, words_of
from desim.data._numbers import is_number
from desim.data._records import Column, Records, gather
from desim.data._sheets import (
    Header,
    HeaderFinder,
    Options,
    Rows,
    Source,
    header_with,
    no_effect,
    open_sheet,
)
from desim.data._totals import without_totals

TIMES = "times?|hours?|periods?|intervals?|slots?|start(s|time)?|from|(uhr)?zeit|heure|hora"
STARTS = "start(s|ing|time)?|from|begins?|beginn|von|début|inicio"
ENDS = "end(s|ing|time)?|to|until|finish|stop|ende|bis|fin"
PAUSES = "breaks?|pause|pausa|pauze|descanso"
BREAKS = f"{PAUSES}|lunch|meal|rest"  # the last three may name a shift too
LENGTHS = "length|duration|hours|hrs"
ROW_NUMBERS = {"", "#", "row", "index", "no", "no.", "nr", "id", "unnamed: 0", "period"}


@dataclass(frozen=True)
class Periods:
    """A table, its column of starts or labels, any column of ends, and the other columns."""

    records: Records
    starts: Column
    ends: Column | None
    others: list[Column]
    unit: float | None  # the seconds in a time that is a bare number

    def as_written(self) -> tuple[Floats, Floats]:
        """Each row's start and its end, which is NaN if the file gives none."""
        first = interval_of(self.starts.texts[0])
        if self.ends is None or (first is not None and first[1] > first[0]):
            return parse_intervals(self.starts, unit=self.unit)
        if mentions(self.ends.name, LENGTHS) and not mentions(self.ends.name, ENDS):
            starts = parse_intervals(self.starts, unit=self.unit)[0]
            return starts, starts + parse_durations(self.ends, "h:m")
        if all(map(FRACTION.fullmatch, self.starts.texts)) and self.starts.texts != ["0"]:
            starts = parse_intervals(self.starts, unit=self.unit)[0]
            texts = ["0" if text in ("1", "1.0") else text for text in self.ends.texts]
            ends = parse_intervals(replace(self.ends, texts=texts), unit=self.unit)[0]
            return starts, np.where(ends > starts, ends, ends + DAY)
        labels = joined(self.starts, self.ends)
        return parse_intervals(labels, unit=self.unit or unit_of_times(self.ends.name))

    def intervals(self) -> tuple[Floats, Floats]:
        """The same, with 1:00 after 12:00 as the afternoon."""
        starts, ends = self.as_written()
        texts = self.starts.texts + (self.ends.texts if self.ends else [])
        fall = np.flatnonzero(np.diff(starts) < 0)
        if (
            len(fall) != 1
            or not all(re.fullmatch(r"([1-9]\d?(:\d\d)*\s*[-–]?\s*)+", text) for text in texts)
            or starts.max() >= 13 * 3600
        ):
            return starts, ends
        later = starts + DAY / 2 * (np.arange(len(starts)) > fall[0])
        steps = np.diff(later)
        if self.starts.is_kept or len(steps) < 2 or steps[fall[0]] > np.delete(steps, fall).max():
            return starts, ends
        # Only even steps, or a period such as 12-1, rule out the small hours.
        is_sure = np.ptp(steps) == 0 or np.any(ends - starts > DAY / 2)
        afternoon = clock(later[fall[0] + 1])
        doubt = (
            f"is read as {afternoon}" if is_sure else f"is read as written, but may be {afternoon}"
        )
        warn(
            self.starts.about(
                int(self.starts.codes[fall[0] + 1]),
                f"{doubt}, since it follows noon. Write it so, or pass keep=[{self.starts.name!r}] "
                "if it is in the morning.",
            )
        )
        if not is_sure:
            return starts, ends
        return later % DAY, later % DAY + (ends - starts) % (DAY / 2)


def joined(starts: Column, ends: Column) -> Column:
    """Two columns of times as one of labels, such as 7:00-9:00."""
    cells = zip(starts.map(_clock_in), ends.map(_clock_in), strict=True)
    return starts.with_cells([f"{start}-{end}" if start or end else "" for start, end in cells])


def _clock_in(text: str) -> str:
    """A workbook gives 24:00 as the midnight of a day in 1900."""
    interval = interval_of(text) if is_date(text) else None
    return text if interval is None else f"{clock(interval[0])}:{interval[0] % 60:02.0f}"


def open_periods(
    path: Source, time: str | None, value: str | None, unit: float | None, options: Options
) -> Periods:
    unit = None if unit is None else positive(unit, "time_unit")
    names = [name for name in (time, value) if name is not None]
    finders: list[HeaderFinder] = (
        [header_with(names)] if names else [_above_the_times, _above_the_numbers]
    )
    if unit is not None and not names:
        finders.append(_only_numbers)
    wanted = f"the columns {names}" if names else "times of day below it, such as 7:00 or 6AM-7AM"
    with open_sheet(path, finders, wanted, options) as sheet:
        kinds = dict.fromkeys(sheet.unskipped(), "any")
        top = [[*row, *[""] * len(sheet.header.names)] for row in sheet.first_rows]
        cells = {at: [row[at] for row in top if row[at]] for at in kinds}
        if not any(cells.values()):
            raise ValueError(f"{sheet.name} has a header but no rows")
        given = None if time is None else sheet.position(time)
        at, end_at = _columns_of_times(sheet.header.names, cells, given, unit)
        if at is None and sum(map(_is_clock, top[0] + sheet.header.names)) > 2:
            raise ValueError(
                f"the times of {sheet.name} run across. Give it a row for each period."
            )
        if at is None:
            raise ValueError(
                f"{sheet.name} has no column of times among {sheet.header.names}. Name it with "
                "time=, and if it counts from midnight, give the seconds in its unit as time_unit=."
            )
        for i in kinds:
            if i == at:
                kinds[i] = "time"
            elif i != end_at and (value is None or i == sheet.position(value)):
                kinds[i] = "figure" if any(map(is_number, cells[i])) else "any"
        records = without_totals(gather(sheet, kinds))
    columns = records.columns
    if unit is not None and not any(map(COUNTS.fullmatch, columns[at].texts)):
        no_effect("the times are not numbers", time_unit=unit)
    others = [column for i, column in columns.items() if i not in (at, end_at)]
    return Periods(records, columns[at], None if end_at is None else columns[end_at], others, unit)


def _columns_of_times(
    names: list[str], cells: dict[int, list[str]], given: int | None, unit: float | None
) -> tuple[int | None, int | None]:
    """The positions of the starts and of the ends."""

    def mostly(test: re.Pattern[str] | None) -> list[int]:
        fits = _is_clock if test is None else test.fullmatch
        return [i for i, x in cells.items() if 2 * sum(bool(fits(text)) for text in x) > len(x)]

    clocks, counts = mostly(None), mostly(COUNTS)
    # A date in every row, or the time of an export, is no period.
    clocks = [i for i in clocks if not mentions(names[i], BREAKS)] or clocks
    constant = [i for i in clocks if len(cells[i]) > len(set(cells[i])) == 1]
    clocks = [i for i in clocks if i not in constant or not is_date(cells[i][0])] or clocks
    numbers = [i for i in counts if unit_of_times(names[i]) and not mentions(names[i], "per|rate")]
    numbers += [i for i in counts if unit or mentions(names[i], STARTS)]
    numbers += [i for i in mostly(FRACTION) if mentions(names[i], TIMES)]
    found = clocks or numbers
    if given is None and not found:
        return None, None
    at = found[0] if given is None else given
    if given is None and mentions(names[at], ENDS):
        at = next((i for i in found if mentions(names[i], f"{STARTS}|{TIMES}") and i != at), at)
    named = [i for i in (clocks if at in clocks else counts) if mentions(names[i], ENDS)]
    later = [i for i in clocks if i > at and not mentions(names[i], "aht|wait|talk|service|iat")]
    later = later if at in clocks else []
    return at, next((i for i in named + later if i != at), None)


def _is_clock(cell: str) -> bool:
    return interval_of(cell) is not None or cell.startswith("24:00")


def _is_data(cell: str) -> bool:
    return is_number(cell) or interval_of(cell) is not None


def _holds_units(row: list[str]) -> bool:
    return all(
        re.fullmatch(r"\W*|[(\[].*[)\]]|hh?:mm|(1|per )?/?(h|hour|min)", x.lower()) for x in row
    )


def _above_the_times(top: Rows) -> Header | None:
    """The names above the column with most times of day, which may be numbers or times too."""
    rows = [(i, list(map(text_of, row))) for i, row in enumerate(top) if any(map(text_of, row))]
    timed: dict[int, list[int]] = {}
    for n, (_, row) in enumerate(rows):
        for at, cell in enumerate(row):
            if len(row) > 1 and interval_of(cell):
                timed.setdefault(at, []).append(n)
    if not timed:
        return None
    at, found = max(timed.items(), key=lambda item: (len(item[1]), -item[0]))
    # A time in the title stands apart from those of the table.
    first = next((n for n in found if n + 1 in found or n + 2 in found), found[-1])
    if first + 1 not in found and first + 2 in found and not any(map(_is_data, rows[first + 1][1])):
        first += 2
    above = [(i, row) for i, row in rows[:first] if sum(map(bool, row)) > 1 or row[0] == ""]
    if len(above) > 1 and _holds_units(above[-1][1]):
        above.pop()
    for i, row in reversed(above):
        name = row[at] if at < len(row) else ""
        if not any(map(_is_data, row)) or mentions(name, TIMES):
            return Header(row, i + 1)
    if above and not Label(words_of(above[-1][1][0])).is_bare:
        return Header(above[-1][1], above[-1][0] + 1)
    start = above[-1][0] if above else rows[first][0]
    width = max(len(row) for i, row in rows if i >= start)
    filled = {i for n, row in rows if n >= start for i, cell in enumerate(row) if cell}
    return Header([f"column {i + 1}" * (i in filled) for i in range(width)], start, False)


def _above_the_numbers(top: Rows) -> Header | None:
    """The last row of names before the first row that has a number."""
    header = None
    for i, row in enumerate(top):
        cells = [text for text in map(text_of, row) if text]
        if len(cells) > 1 and not any(map(_is_data, cells)):
            header = Header(row, i + 1)
        elif len(cells) > 1 and header is not None:
            break
    return header


def _only_numbers(top: Rows) -> Header | None:
    first = next((list(map(text_of, row)) for row in top if any(row)), [])
    names = [f"column {i + 1}" for i in range(len(first))]
    return Header(names, 0, False) if len(first) > 1 and all(map(is_number, first)) else None


def counts_rows(column: Column, by_name: bool = False) -> bool:
    """Whether the column numbers the rows, in any order."""
    if len(column.texts) < len(column.rows) or not all(map(str.isdecimal, column.texts)):
        return False
    numbers = sorted(map(int, column.texts))
    named = key(column.name) in ROW_NUMBERS
    fewest = 1 if mentions(column.name, TIMES) else 3
    return named or (not by_name and numbers[-1] - numbers[0] == len(numbers) - 1 >= fewest)


def _around_the_clock(starts: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The rows from midnight on, and the time from each start to the next."""
    order = np.argsort(starts, kind="stable")
    return order, np.diff(starts[order], append=starts.min() + DAY)


def _runs_in_a_circle(starts: Floats) -> bool:
    """Whether the file's rows go once round the clock, from wherever they begin."""
    return bool(np.all(np.diff((starts - starts[0]) % DAY) > 0))


def last_end(table: Periods, starts: Floats, ends: Floats, end: float | None) -> Floats:
    """The ends, where a start alone lasts until the next, and the last as long as the others."""
    order, gaps = _around_the_clock(starts)
    longest = int(gaps.argmax())
    rest = np.unique(np.delete(gaps, longest))
    is_night = len(gaps) > 1 and gaps[longest] > 2 * rest[-1]
    in_circle = _runs_in_a_circle(starts)
    if end is not None:
        last = int(np.argmin((end - starts[order] - 1e-6) % DAY))
    elif is_night or (len(rest) == 1 and len(gaps) > 2 and not in_circle):
        last = longest
    else:
        last = int(np.argmax(order == len(order) - 1)) if in_circle else len(order) - 1
    start, usual = starts[order[last]], np.unique(np.delete(gaps, last))
    about = f"the last period of {table.records.sheet.name}, from {clock(start)},"
    if end is not None:
        gaps[last] = (end - start) % DAY or DAY
    elif len(usual) == 1 and (is_night or (len(gaps) > 2 and usual[0] <= gaps[last])):
        gaps[last] = usual[0]
    elif not np.isnan(ends[order[last]]) or not gaps.all():
        pass
    elif is_night:
        raise ValueError(
            f"the periods of {table.records.sheet.name} differ in length, so the end of the last "
            f"is unknown. Pass it as end=, such as end='{clock(start + usual[0])}'."
        )
    elif start + gaps[last] != DAY and list(usual) != [gaps[last]]:
        until = clock((start + gaps[last]) % DAY)
        warn(f"{about} is taken to last until {until}. Pass end='{until}', or when it does end.")
    return np.where(np.isnan(ends), starts + gaps[np.argsort(order)], ends)


def in_order(table: Periods, starts: Floats, ends: Floats, start: str | None) -> NDArray[np.intp]:
    """The rows in order of time: from midnight, or from the evening for a night."""
    order, gaps = _around_the_clock(starts)
    lengths = (ends - starts)[order]
    for i in np.flatnonzero((gaps == 0) | (lengths > gaps + 1e-3))[:1]:
        row = table.starts.rows[order[i + 1] if gaps[i] == 0 else order[i]]
        raise table.starts.error(
            int(table.starts.codes[order[i]]),
            f"comes twice, or overlaps the next period. If row {row} is a copy or a total, pass "
            f"skip=[{row}].",
        )
    if start is not None:
        return np.roll(order, -position_of_start(starts[order], start))
    if np.all(np.diff(starts) > 0):
        return order
    idle = gaps - np.where(np.isnan(lengths), np.median(gaps), lengths)
    morning = (int(idle.argmax()) + 1) % len(order)
    in_circle = _runs_in_a_circle(starts)
    if idle.max() > max(idle[-1], 0) and (idle[-1] <= 0 or (in_circle and order[morning] == 0)):
        return np.roll(order, -morning)
    if in_circle and idle[-1] <= 0 and len(order) > 2:
        first, usual = clock(starts[0]), clock(starts.min())
        warn(
            f"{table.records.sheet.name} begins at {first}, but its periods are given in the order "
            f"of the clock. Pass start='{first}' for the file's order, or start='{usual}'."
        )
    return order


def position_of_start(starts: Floats, start: str) -> int:
    found = np.flatnonzero(starts == time_of_day(start, "start"))
    if not found.size:
        raise ValueError(
            f"start={start!r} starts no period. They start at {[*map(clock, starts)]}."
        )
    return int(found[0])
