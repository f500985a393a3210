"""Reading times of day, and labels of intervals such as 6AM-7AM, as seconds since midnight."""

import contextlib
import math
import re
from datetime import datetime

import numpy as np

from desim._checks import Floats, warn, whole
from desim.data._cells import MISSING, TIMES_IN_WORDS, listed, mentions, named_rows
from desim.data._dates import CLOCK_AFTER_DATE, is_date, without_clock
from desim.data._numbers import is_number
from desim.data._records import Column

DAY = 86400
CLOCK = re.compile(
    r"(\d{1,2})(?:(?::|h|\.(?=\d\d(?:\.\d\d|\s*[ap])))(\d\d)?(?:[:.](\d\d(?:[.,]\d+)?))?)?\s*([ap])?(?(4)\.?m?\.?)"
)
ZONE = re.compile(r"\s*(z|utc|(?<= )[a-z]{2,3}t|gmt|[+-]\d\d(:?\d\d)?)$")
DASH = re.compile(r"\s*(?:[-–—~]|\bto\b)\s*")
FRACTION = re.compile(r"0|[2-7]\d{4}|\d*[.,](\d+)(?:e-\d+)?", re.IGNORECASE)
COUNTS = re.compile(r"(\d+(?:[.,]\d+)?)(?:\s*[-–]\s*(\d+))?")
COUNTED = {"hrs?": 3600, "mins?|minutes?": 60, "secs?|seconds?": 1}
A_TIME = "a time of day such as 7:30:05, 7:30 PM or 6AM-7AM"
FOR_NUMBERS = (
    "Numbers count from midnight in a column named hour, minute or second, or with the "
    "time_unit= of read_rates and read_shifts. "
)


def interval_of(text: str) -> tuple[float, float] | None:
    """The start and the end, which is NaN for a single time."""
    *day, clock = CLOCK_AFTER_DATE.split(text.removesuffix("]"), 1)
    if (
        day
        and re.search(r"\d[-/.年년] ?\d|[A-Za-z]{3}.*\d|\d.*[A-Za-z]{3}", day[0])
        and ":" not in day[0]
    ):
        text = ZONE.sub("", clock.lower()) if re.search(r":.*:|\+|[zct]$", clock.lower()) else clock
    parts = DASH.split(text.lower())
    if len(parts) == 1:
        start = _seconds(parts[0], False)
        return (start, math.nan) if start is not None and start < DAY else None
    if len(parts) > 2:
        return None
    start, end = (_seconds(part, True) for part in parts)
    if start is None or end is None or start >= DAY:
        return None
    if re.search("[ap]", parts[1]) and not re.search("[a-gi-z]", parts[0]) and start < 13 * 3600:
        # In 11-12PM the start takes whichever half of the day makes the interval shorter.
        start = (end - ((end - start) % (DAY / 2) or DAY / 2)) % DAY
    end += 60 if end % 3600 % 300 == 240 and end % 60 == 0 else end % 60 == 59  # as in 7:00-7:59
    return start, start + ((end - start) % DAY or DAY)


def _seconds(text: str, hours: bool) -> float | None:
    """`hours` admits a bare 7 for 7:00."""
    word = text.removeprefix("12").strip()
    if word in TIMES_IN_WORDS:
        return TIMES_IN_WORDS[word]
    match = CLOCK.fullmatch(text)
    if not match or (text.isdigit() and not hours):
        return None
    hour, minute, second = (
        int(match[1]),
        int(match[2] or 0),
        float((match[3] or "0").replace(",", ".")),
    )
    if match[4]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match[4] == "p")
    seconds = 3600 * hour + 60 * minute + second
    return seconds if minute < 60 and second < 60 and seconds <= DAY else None


def unit_of_times(name: str) -> float | None:
    """The seconds in a unit, if the name says that the column counts them from midnight."""
    if "hour" in name.lower():
        return 3600
    return next((unit for words, unit in COUNTED.items() if mentions(name, words)), None)


def parse_intervals(
    column: Column, blanks: bool = False, unit: float | None = None
) -> tuple[Floats, Floats]:
    """The start and the end of each row. With `blanks` an empty cell is NaN.

    A bare number counts `unit` seconds from midnight.
    """
    no_ends = np.broadcast_to(np.nan, column.codes.shape)
    absent = [blanks and text.lower() in MISSING for text in column.texts]
    may_be_serials = unit is None and unit_of_times(column.name) != 1
    if may_be_serials and (serials := _from_serials(column, absent)) is not None:
        return serials, no_ends
    unit, form = unit or unit_of_times(column.name), column.sheet.options.date_format
    intervals, midnights = np.full((len(column.texts), 2), np.nan), []
    for i, text in enumerate(column.texts):
        interval = None if absent[i] else _interval_in(text, unit, form)
        if interval is not None:
            intervals[i] = interval
        elif is_date(text) and without_clock(text) == text:
            intervals[i, 0] = 0
            midnights.append(i)
        elif not absent[i]:
            raise column.unreadable(i, A_TIME, FOR_NUMBERS if is_number(text) else "")
    if midnights:
        _doubt_midnights(column, midnights)
    ends = no_ends if np.isnan(intervals[:, 1]).all() else intervals[column.codes, 1]
    starts = column.spread(intervals[:, 0])
    if unit and column.values is not None:
        starts[column.map(is_number) & ~np.isnan(column.values)] *= unit
    return starts, ends


def _interval_in(text: str, unit: float | None, form: str | None) -> tuple[float, float] | None:
    counted = COUNTS.fullmatch(text) if unit else None
    # Hours numbered from 1 to 24 could be those that start or those that end, so 24 is refused.
    # So is 8.30, which could be half past eight.
    if counted and unit and not (unit == 3600 and re.search(r"[.,](15|30?|45)$", text)):
        start, end = (float((x or "nan").replace(",", ".")) * unit for x in counted.groups())
        if start < DAY and (unit != 3600 or math.isnan(end)) and not start >= end:
            return None if end > DAY else (start, end)
    interval = interval_of(text)
    if interval is None and form is not None and re.search("%[HI]", form):
        with contextlib.suppress(ValueError):
            at = datetime.strptime(text, form)
            return 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6, math.nan
    return interval


def _doubt_midnights(column: Column, midnights: list[int]) -> None:
    """Some programs leave 00:00 out of a timestamp, and others leave out a time that is unknown."""
    found = column.rows[np.isin(column.codes, midnights)]
    if len(midnights) == len(column.texts):
        raise column.unreadable(midnights[0], A_TIME)
    if rows := [row for row in found.tolist() if row not in column.sheet.options.keep]:
        warn(
            f"{column.sheet.name} has a date without a time in {named_rows(rows)}, which is read "
            f"as midnight. Pass keep={listed(rows)} if it is, or else skip={listed(rows)}."
        )


def _from_serials(column: Column, absent: list[bool]) -> Floats | None:
    """A spreadsheet keeps a time as a fraction of a day, and a date as its whole part."""
    days, places = np.full(len(absent), np.nan), 0
    for i, text in enumerate(column.texts):
        if match := FRACTION.fullmatch(text):
            days[i] = float(text.replace(",", "."))
            places = max(places, len(match[1] or ""))
        elif not absent[i]:
            return None
    if not places or not (np.nanmax(days) < 1 or np.nanmin(days) >= 20_000):
        return None
    starts = np.round(column.spread(days) * DAY, 2)
    starts = starts % DAY if np.nanmax(days) >= 1 else starts.clip(max=DAY - 0.01)
    # Five decimals put 08:00 at 07:59:59.7, so a time within their rounding is the round time.
    # Two decimals are too coarse to say which.
    slack = DAY * 0.5 * 10.0**-places + 0.01 if places > 2 else 0
    for step in (300, 60):
        nearest = np.round(starts / step) * step
        near = (np.abs(starts - nearest) <= slack) & (nearest < DAY)
        if (near | np.isnan(starts)).all() or (step == 60 and places >= 5):
            return np.where(near, nearest, starts)
    return starts


def clock(seconds: float) -> str:
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"


def part_of_day(period: int) -> int:
    period = whole(period, "period, in seconds,", 1, DAY)
    if DAY % period:
        raise ValueError(f"period must divide the {DAY} seconds of a day, got {period}")
    return period


def time_of_day(text: object, name: str) -> float:
    """An argument such as "06:00", in seconds since midnight."""
    seconds = _seconds(text.lower(), False) if isinstance(text, str) else None
    if seconds is None:
        raise ValueError(f"{name} must be a time of day such as '06:00', got {text!r}")
    return seconds % DAY
