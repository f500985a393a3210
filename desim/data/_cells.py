"""The text of a cell, and the name of a column."""

import datetime
import re
import unicodedata
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

UNCALCULATED = "=(a formula with no value)"
MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>"}
TIMES_IN_WORDS = {"midnight": 0.0, "noon": 43200.0, "midday": 43200.0}
WEEKDAY = (
    "(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
    "|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch|(?:lun|mar|mercre|jeu|vendre|same)di"
    "|dimanche|lunes|martes|miércoles|jueves|viernes|sábado|domingo)"
)
MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|(?:nov|dec)(?:ember)?)"
)


class Stored(str):
    """A number or a date that a workbook or a DataFrame held as one, so it has one reading."""


def text_of(value: Any) -> str:
    if isinstance(value, str):
        return value if isinstance(value, Stored) else tidy(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" * (value.total_seconds() < 0)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, Real | datetime.date) and not isinstance(value, bool):
        return Stored(value)
    return "" if value is None else tidy(str(value))


def tidy(text: str) -> str:
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", text))
    return text.strip()


def key(name: object) -> str:
    """A column's name, whatever its case and spacing."""
    return re.sub(r"[\s_-]+", " ", tidy(str(name)).strip("\"'").casefold())


def spaced(name: str) -> str:
    return key(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))


def mentions(name: str, words: str) -> bool:
    """Whether a name such as meanIAT or break_1 has a word that the pattern `words` matches."""
    return re.search(rf"(?<![^\W\d])(?:{words})(?![^\W\d])", spaced(name)) is not None


def listed(rows: ArrayLike) -> str:
    """Numbers of rows, as `skip=` and `keep=` take them."""
    numbers = np.asarray(rows)
    return str(numbers.tolist()) if len(numbers) <= 400 else f"{listed(numbers[:10])[:-1]}, ...]"


def named_rows(rows: ArrayLike) -> str:
    numbers = np.asarray(rows)
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {listed(numbers[:5])[1:-1]}{more}"
