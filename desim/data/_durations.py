"""Reading lengths of time, as seconds."""

import math
import re

import numpy as np

from desim._checks import Floats, warn
from desim.data._cells import MISSING, mentions
from desim.data._numbers import is_number, parse_numbers
from desim.data._records import Column, Mask

UNITS = {
    "d|days?": 86400.0,
    "h|hrs?|hours?": 3600.0,
    "m|mins?|minutes?": 60.0,
    "s|secs?|seconds?": 1.0,
    "ms|milliseconds?": 0.001,
}
FORMATS = {"m:s": 1.0, "h:m": 60.0, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}
AMOUNT = r"\d+(?:[.,]\d+)?"
COLONS = re.compile(
    r"(?:(\d+) ?d(?:ays?)?,? |(\d+)\.(?=.*:.*:))?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?"
)
IN_WORDS = re.compile("".join(rf"(?:({AMOUNT}) ?(?:{unit})\.?[ ,]*)?" for unit in UNITS))
ISO = re.compile(rf"p(?:({AMOUNT})d)?(?:t(?:({AMOUNT})h)?(?:({AMOUNT})m)?(?:({AMOUNT})s)?)?")
TWO_PARTS = re.compile(r"\d+:[0-5]\d")


def unit_in(name: str) -> float | None:
    """The seconds in the unit that a column's name gives, as in "wait (min)"."""
    found = [seconds for words, seconds in UNITS.items() if mentions(name, words)]
    return found[0] if len(found) == 1 else None


def duration_in(text: str) -> float:
    """The seconds, with 1:02 as minutes and seconds, or NaN."""
    text = text.lower()
    if match := COLONS.fullmatch(text):
        days, parts = int(match[1] or match[2] or 0), [int(x) for x in match.group(3, 4, 5) if x]
        if match[1] and len(parts) == 2:
            parts.append(0)
        seconds = sum(part * 60**place for place, part in enumerate(reversed(parts)))
        return float(86400 * days + seconds + float((match[6] or "0").replace(",", ".")))
    match = IN_WORDS.fullmatch(text) or ISO.fullmatch(text)
    # In 1,250 s the comma may mark thousands or decimals.
    if not match or not any(match.groups()) or re.search(r"[1-9]\d*,\d{3}(?!\d)", text):
        return math.nan
    amounts = zip(match.groups("0"), UNITS.values(), strict=False)
    return sum(float(amount.replace(",", ".")) * unit for amount, unit in amounts)


def is_bare(column: Column) -> bool:
    """Whether it holds numbers with no unit."""
    return any(is_number(text) and text != "0" for text in column.texts)


def parse_durations(column: Column, form: str | None) -> Floats:
    """An empty cell is NaN. `form` is one of the FORMATS."""
    if is_bare(column):
        unit = FORMATS[form] if form is not None and ":" not in form else unit_in(column.name)
        if unit is None:
            raise column.error(
                next(i for i, text in enumerate(column.texts) if is_number(text) and text != "0"),
                "has no unit. Pass duration_format='s', 'm', 'h' or 'd' (a spreadsheet's fraction "
                'of a day), or read the column as a "number".',
            )
        seconds = parse_numbers(column, blanks=True) * unit
        for i in np.flatnonzero(seconds < 0)[:1]:
            raise column.unreadable(int(column.codes[i]), "a duration, since it is negative")
        return seconds
    by_text = np.array([0 if text == "0" else duration_in(text) for text in column.texts], float)
    for i in np.flatnonzero(np.isnan(by_text)).tolist():
        if column.texts[i].lower() not in MISSING:
            raise column.unreadable(i, "a duration such as 1:02:30, 2:30 or 2 min 30 s")
    short = np.array([bool(TWO_PARTS.fullmatch(text)) for text in column.texts])
    if form == "h:m" or (form != "m:s" and mentions(column.name, "hh?:mm?(?!:)|hours|hrs")):
        by_text[short] *= 60
    elif form != "m:s" and by_text[short].any() and not _has_seconds(column, by_text, short):
        i = int(np.argmax(short & (by_text > 0)))
        warn(
            column.about(
                i,
                f"is read as minutes and seconds, {by_text[i]:g} s, but may be hours and minutes. "
                "Pass duration_format='m:s' or duration_format='h:m'.",
            )
        )
    return by_text[column.codes]


def _has_seconds(column: Column, seconds: Floats, short: Mask) -> bool:
    """Whether 1:02 must end in seconds: by the name, beside 1:02.5, or beside 1:00:05 and over."""
    longer = [x for x, text in zip(seconds, column.texts, strict=True) if text.count(":") == 2]
    return (
        mentions(column.name, "mm?:ss?|mins?|minutes")
        or any(re.fullmatch(r"\d+:\d\d[.,]\d+", text) for text in column.texts)
        or (bool(longer) and min(longer) >= 3600 > seconds[short].max())
    )
