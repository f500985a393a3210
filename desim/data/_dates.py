"""Reading a column of dates, whose order of day and month is decided by the whole column."""

import contextlib
import re
from collections import defaultdict
from datetime import date, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from desim.data._sheets import Column

CLOCK_AFTER_DATE = re.compile(r"(?:(?<=\d)T|,?\s+)(?=\d{1,2}(?::\d\d|\s*[AaPp]\.?[Mm]))")
NUMERIC = re.compile(r"(\d{1,4})\s*([-/.年년])\s*(\d{1,2})\s*[-/.月월]\s*(\d{1,4})[.日일]?")


def without_clock(text: str) -> str:
    return CLOCK_AFTER_DATE.split(text, 1)[0]


def parse_dates(column: Column, date_format: str | None) -> NDArray[np.datetime64]:
    """The date of each row. A time of day after the date is ignored."""
    days = [without_clock(text) for text in column.texts]
    first_seen = {day: i for i, day in reversed(list(enumerate(days)))}
    parsed: dict[str, date] = {}
    short = defaultdict(list)
    for day, index in sorted(first_seen.items(), key=lambda pair: pair[1]):
        match = NUMERIC.fullmatch(day)
        found = None if date_format is None else _by_format([day, column.texts[index]], date_format)
        if found is None and match and len(match[1]) <= 2 and date_format is None:
            short[match[2], len(match[4]) == 4].append(day)
            continue
        # A workbook's own dates arrive in ISO form, whatever format the rest needs.
        if found is None and (date_format is None or re.fullmatch(r"\d{4}-\d\d-\d\d", day)):
            found = _unambiguous(day, match, column.epoch)
        if found is None:
            form = "a date" if date_format is None else f"a date of the form {date_format}"
            raise column.unreadable(index, form, "date_format= gives another form. ")
        parsed[day] = found
    for (separator, long_year), group in short.items():
        parsed |= _by_agreement(column, group, separator, long_year, first_seen)
    numbers = {day: np.datetime64(value, "D") for day, value in parsed.items()}
    dates: NDArray[np.datetime64] = np.array([numbers[day] for day in days])[column.codes]
    return dates


def _by_format(texts: list[str], form: str) -> date | None:
    for text in texts:
        with contextlib.suppress(ValueError):
            return datetime.strptime(text, form).date()
    return None


def _unambiguous(text: str, numeric: re.Match[str] | None, epoch: date) -> date | None:
    from dateutil import parser

    with contextlib.suppress(ValueError, OverflowError):
        if numeric:
            year, month, day = (int(numeric[i]) for i in (1, 3, 4))
            return date(year, month, day) if year >= 1000 else None
        if re.fullmatch(r"(19|20)\d{6}", text):
            return date.fromisoformat(text)
        if re.fullmatch(r"[2-7]\d{4}(\.\d+)?", text):
            return epoch + timedelta(int(float(text)))
        if re.search("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text.lower()):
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
