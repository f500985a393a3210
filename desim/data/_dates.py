"""Reading a column of dates, whose order of day and month is decided by the whole column."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, timedelta

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from desim._checks import warn
from desim.data._cells import MISSING, MONTH, Stored
from desim.data._numbers import is_number
from desim.data._records import Column
from desim.data._sheets import EXCEL_EPOCH

CLOCK_AFTER_DATE = re.compile(
    r"(?:(?<=\d)T|,?\s+|(?<=[a-z]/\d{4}):)(?=\d{1,2}(?::\d\d|\s*[AaPp]\.?[Mm]))"
)
NUMERIC = re.compile(r"(\d{1,4})\s*([-/.年년])\s*(\d{1,2})\s*[-/.月월]\s*(\d{1,4})[.日일]?")
AROUND_A_MONTH = re.compile(
    r"(?:[A-Za-z]+\.?,? )?(\d\d?)([-/. ]*)([A-Za-z]{3,9})([-/., ]*)(\d\d?)(?:,? [A-Za-z]+)?"
)
NAMES = parser.parserinfo()
SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")


def without_clock(text: str) -> str:
    return CLOCK_AFTER_DATE.split(text, 1)[0].removeprefix("[")


def is_date(text: str) -> bool:
    """Whether some column could read it as a date. A bare number does not count."""
    day = without_clock(text)
    return not is_number(day) and bool(
        NUMERIC.fullmatch(day) or _unambiguous(day, None, EXCEL_EPOCH)
    )


def parse_dates(column: Column, blanks: bool = False) -> NDArray[np.datetime64]:
    """The date of each text, ignoring a time of day. With `blanks` an empty cell is NaT."""
    form = column.sheet.options.date_format
    days = [without_clock(text) for text in column.texts]
    first_seen = {day: i for i, day in reversed(list(enumerate(days)))}
    parsed: dict[str, date | None] = {}
    short, named, unlike = defaultdict(list), [], []
    for day, index in sorted(first_seen.items(), key=lambda pair: pair[1]):
        text, match, found = column.texts[index], NUMERIC.fullmatch(day), None
        if blanks and text.lower() in MISSING:
            parsed[day] = None
            continue
        if form is None and match and len(match[1]) <= 2:
            short[match[2], len(match[4]) == 4].append(day)
            continue
        if form is None and (around := AROUND_A_MONTH.fullmatch(day)) and NAMES.month(around[3]):
            named.append(around)
            continue
        # A workbook's own dates arrive in ISO form, whatever format the rest needs.
        is_iso = re.fullmatch(r"\d{4}-\d\d-\d\d", day) is not None
        if form is not None and not (is_iso and isinstance(text, Stored)):
            found = _by_format([day, text], form) or _by_format([day], _day_part(form))
            if found is None and is_iso:
                unlike.append(index)
        if found is None and (form is None or is_iso):
            found = _unambiguous(day, match, column.sheet.epoch)
        if found is None:
            kind = "a date" if form is None else f"a date of the form {form}"
            cure = "date_format= gives another form. "
            if re.fullmatch(r"1\d{9}(\.?\d+)?", text) and form is None:
                cure = "Turn Unix times into local ones with pandas, and pass the DataFrame. "
            raise column.unreadable(index, kind, cure)
        parsed[day] = found
    for index in unlike[:1]:
        problem = f"does not fit date_format={form!r}, and is read as year, month and day."
        warn(column.about(index, f"{problem} Leave date_format= out, or correct it."))
    certain = [day for day in parsed.values() if day is not None]
    for (separator, long_year), group in short.items():
        typed = _by_agreement(column, group, separator, long_year, first_seen)
        _doubt_swapped(column, certain, list(typed.values()))
        parsed |= typed
    if named:
        parsed |= _around_months(column, named, first_seen)
    return np.array([parsed[day] for day in days], "datetime64[D]")


def _day_part(form: str) -> str:
    return re.split("[ T]%[HI]", form)[0]


def _span(days: Iterable[date]) -> int:
    ordinals = [day.toordinal() for day in days]
    return max(ordinals) - min(ordinals)


def _doubt_swapped(column: Column, certain: list[date], typed: list[date]) -> None:
    """A spreadsheet set to another country turns 02/03 round, and leaves 14/03 as text."""
    if certain and max(day.day for day in certain) <= 12 < min(day.day for day in typed):
        swapped = [date(day.year, day.day, day.month) for day in certain]
        if 2 * _span(swapped + typed) < _span(certain + typed):
            warn(
                f"{column.sheet.name}, column {column.name!r}, has dates up to the 12th in one "
                f"form and later ones in another, so a spreadsheet may have swapped the day and "
                f"the month of {certain[0]}. Import the file into it again, or accept the dates "
                "with date_format=, the form of the later ones."
            )


def _around_months(
    column: Column, matches: list[re.Match[str]], index: dict[str, int]
) -> dict[str, date]:
    """24-Jan-05 has the day first or the year first, and the column has one order."""
    readings: dict[str, dict[str, date]] = {}
    failures = []
    for order, day, year in [("dy", 1, 5), ("yd", 5, 1)]:
        _, before, name, after, _ = matches[0].groups()
        form = f"%{order[0]}{before}%{'b' if len(name) == 3 else 'B'}{after}%{order[1]}"
        form = "%a " * (matches[0].start(1) > 0) + form
        dates = {}
        for i, match in enumerate(matches):
            with contextlib.suppress(ValueError):
                full_year = NAMES.convertyear(int(match[year])) if len(match[year]) == 2 else 0
                dates[match[0]] = date(full_year, NAMES.month(match[3]), int(match[day]))
            if match[0] not in dates:
                failures.append(i)
                break
        else:
            readings[form] = dates
    if not readings:
        raise column.unreadable(index[matches[max(failures)][0]], "a date like those before it")
    usual, *others = readings.values()
    if not others or others[0] == usual:
        return usual
    # The wrong order scatters neighbouring days over the years.
    if 2 * _span(usual.values()) >= _span(others[0].values()):
        text = next(text for text in usual if usual[text] != others[0][text])
        choices = " or ".join(f"date_format={x!r} for {d[text]}" for x, d in readings.items())
        problem = f"is read as {usual[text]}, but the column is ambiguous. Pass {choices}."
        warn(column.about(index[text], problem))
    return usual


def _by_format(texts: list[str], form: str) -> date | None:
    for text in texts:
        with contextlib.suppress(ValueError):
            return datetime.strptime(text, form).date()
    return None


def _unambiguous(text: str, numeric: re.Match[str] | None, epoch: date) -> date | None:
    with contextlib.suppress(ValueError, OverflowError):
        if numeric:
            year, month, day = (int(numeric[i]) for i in (1, 3, 4))
            return date(year, month, day) if year >= 1000 else None
        if re.fullmatch(r"(19|20)\d{6}", text):
            return date.fromisoformat(text)
        if SERIAL.fullmatch(text):
            return epoch + timedelta(round(float(text.replace(",", ".")) * 86400, 2) // 86400)
        if re.search(MONTH, text.lower()):
            # Two defaults give two answers if the text leaves out the day or the year.
            defaults = datetime(2000, 1, 1), datetime(2004, 3, 2)
            one, other = (parser.parse(text, default=d, ignoretz=True).date() for d in defaults)
            return one if one == other else None
    return None


def _by_agreement(
    column: Column, texts: list[str], separator: str, long_year: bool, index: dict[str, int]
) -> dict[str, date]:
    """The one reading that fits every text."""
    orders = ["dmY", "mdY"] if long_year else ["dmy", "mdy", "ymd"]
    readings, failures = {}, []
    for order in orders:
        form = separator.join(f"%{letter}" for letter in order)
        dates = [_by_format([re.sub(r"\s|\.$", "", text)], form) for text in texts]
        if None in dates:
            failures.append(dates.index(None))
        else:
            readings[form] = [each for each in dates if each is not None]
    if not readings:
        raise column.unreadable(index[texts[max(failures)]], "a date like those before it")
    first, *others = readings.values()
    for i, text in enumerate(texts):
        if any(other[i] != first[i] for other in others):
            choices = " or ".join(
                f"date_format={form!r} for {d[i]}" for form, d in readings.items()
            )
            raise column.error(
                index[text], f"is ambiguous, and so is the whole column. Pass {choices}."
            )
    return dict(zip(texts, first, strict=True))
