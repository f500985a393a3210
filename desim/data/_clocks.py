"""Reading times of day, and labels of intervals such as 6AM-7AM, as seconds since midnight."""

import math
import re

import numpy as np

from desim._checks import Floats
from desim.data._dates import CLOCK_AFTER_DATE
from desim.data._sheets import Column

DAY = 86400
CLOCK = re.compile(
    r"(\d{1,2})(?:(?::|h|\.(?=\d\d(?:\.\d\d|\s*[ap])))(\d\d)?(?:[:.](\d\d(?:[.,]\d+)?))?)?\s*([ap])?(?(4)\.?m?\.?)"
)
ZONE = re.compile(r"\s*(z|utc|gmt|[+-]\d\d(:?\d\d)?)$")
DASH = re.compile(r"\s*(?:[-–—~]|\bto\b)\s*")
WORDS = {"midnight": 0.0, "noon": DAY / 2, "midday": DAY / 2}


def interval_of(text: str, hours: bool = False) -> tuple[float, float] | None:
    """The start and the end, which is NaN for a single time. `hours` admits a bare 7 for 7:00."""
    *day, clock = CLOCK_AFTER_DATE.split(text, 1)
    if (
        day
        and re.search(r"\d[-/.]\d|[A-Za-z]{3}.*\d|\d.*[A-Za-z]{3}", day[0])
        and ":" not in day[0]
    ):
        text = ZONE.sub("", clock.lower()) if re.search(r":.*:|\+|[zc]$", clock.lower()) else clock
    parts = DASH.split(text.lower())
    if len(parts) == 1:
        start = _seconds(parts[0], hours)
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
    word = text.removeprefix("12").strip()
    if word in WORDS:
        return WORDS[word]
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


def parse_intervals(column: Column) -> tuple[Floats, Floats]:
    """The start and the end of each row."""
    texts = column.texts
    if all(re.fullmatch(r"0|\d*[.,]\d+(e-\d+)?", text, re.IGNORECASE) for text in texts):
        # A spreadsheet keeps a time as a fraction of a day, and a date as its whole part.
        days = np.array([float(text.replace(",", ".")) for text in texts])
        if days.max() < 1 or days.min() >= 20_000:
            starts: Floats = np.round(days % 1 * DAY, 2).clip(max=DAY - 0.01)[column.codes]
            return starts, np.full(len(starts), np.nan)
    # Hours numbered from 1 to 24 could be those that start or those that end, so 24 is refused.
    hours = "hour" in column.name.lower()
    intervals = np.empty((len(texts), 2))
    for i, text in enumerate(texts):
        if (interval := interval_of(text, hours)) is None:
            raise column.unreadable(i, "a time of day such as 7:30:05, 7:30 PM or 6AM-7AM")
        intervals[i] = interval
    return intervals[column.codes, 0], intervals[column.codes, 1]
