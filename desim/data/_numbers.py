"""Reading a column of numbers, whose decimal mark is decided by the whole column."""

import re

import numpy as np

from desim._checks import Floats, choice
from desim.data._sheets import Column

FORMS = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{groups} '’]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, groups in [(".", ","), (",", ".")]
}


def number_in(text: str, mark: str) -> float | None:
    text = text.replace("−", "-")
    if not FORMS[mark].fullmatch(text):
        return None
    value = float(re.sub(f"[^0-9eE+{mark}-]", "", text).replace(",", "."))
    return value if np.isfinite(value) else None


def parse_numbers(
    column: Column, separator: str | None, decimal: str | None, whole: bool = False
) -> Floats:
    """`whole` asks for counts, which also settles that 1,234 is over a thousand."""
    choice(decimal, "decimal", [None, ".", ","])
    readings, failures = {}, []
    for mark in decimal or ".,":
        values = [number_in(text, mark) for text in column.texts]
        bad = [x is None or (whole and (x < 0 or x % 1 != 0)) for x in values]
        if any(bad):
            failures.append(bad.index(True))
        else:
            readings[mark] = np.array(values, dtype=float)
    if not readings:
        raise column.unreadable(max(failures), "a count" if whole else "a number")
    first, *others = readings.values()
    for other in others:
        differ = np.flatnonzero(first != other)
        # Where commas part the cells, or a spreadsheet stored the numbers, a point is a decimal.
        plain = separator in (None, ",") and not any("," in text for text in column.texts)
        if differ.size and not plain:
            i = int(differ[0])
            raise column.error(
                i,
                f"is ambiguous. Pass decimal='.' for {first[i]:g} or decimal=',' for {other[i]:g}.",
            )
    return first[column.codes]
