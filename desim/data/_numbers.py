"""Reading a column of numbers, whose decimal mark is decided by the whole column."""

import math
import re
from collections.abc import Iterator

import numpy as np

from desim._checks import Floats, warn
from desim.data._cells import MISSING, Stored
from desim.data._records import Column, Mask

FORMS = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{groups} '’]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, groups in [(".", ","), (",", ".")]
}


def number_in(text: str, mark: str) -> float:
    """NaN if the text is no number."""
    mark, text = "." if isinstance(text, Stored) else mark, text.replace("−", "-")
    if not FORMS[mark].fullmatch(text):
        return math.nan
    value = float(re.sub(f"[^0-9eE+{mark}-]", "", text).replace(",", "."))
    return value if math.isfinite(value) else math.nan


def is_number(text: str) -> bool:
    return any(not math.isnan(number_in(text, mark)) for mark in ".,")


def _by_text(column: Column) -> dict[str, Floats]:
    marks = column.sheet.options.decimal or ".,"
    return {mark: np.array([number_in(text, mark) for text in column.texts]) for mark in marks}


def _by_row(column: Column, by_text: Floats, mark: str) -> Floats:
    values = column.spread(by_text)
    if column.values is not None:
        # Cells that were read in bulk took their one mark for a decimal mark.
        other = "," if mark == "." else "."
        grouped = np.array([other in x and not isinstance(x, Stored) for x in column.texts])
        if grouped.any():
            scaled = grouped[column.codes] & ~np.isnan(column.values)
            values[scaled] = np.round(values[scaled] * 1000)
        values[np.isnan(by_text)[column.codes]] = np.nan
    return values


def readings(column: Column) -> Iterator[Floats]:
    """Each way to read as many of the cells as can be read, with NaN for the others."""
    by_mark = _by_text(column)
    fewest = min(np.isnan(values).sum() for values in by_mark.values())
    best = {x.tobytes(): mark for mark, x in by_mark.items() if np.isnan(x).sum() == fewest}
    return (_by_row(column, by_mark[mark], mark) for mark in best.values())


def parse_numbers(column: Column, whole: bool = False, blanks: bool = False) -> Floats:
    """`whole` asks for counts. With `blanks` an empty cell is NaN."""
    by_mark, failures, kind = _by_text(column), [], "a count" if whole else "a number"
    absent = np.array([blanks and text.lower() in MISSING for text in column.texts])
    fitting = {}
    for mark, values in by_mark.items():
        bad = ((values < 0) | (values % 1 != 0) if whole else np.isnan(values)) & ~absent
        if bad.any():
            failures.append(int(bad.argmax()))
        else:
            fitting[mark] = values
    if not fitting:
        cure = "Counts are whole numbers; read_table reads fractions. " if whole else ""
        raise column.unreadable(max(failures), kind, cure)
    (mark, first), *others = fitting.items()
    for _, other in others:
        differ = np.flatnonzero((first != other) & ~absent)
        # Where commas part the cells, or nothing does, a point alone is a decimal mark.
        plain = column.sheet.separator in (None, ",") and not any("," in x for x in column.texts)
        if differ.size and not plain:
            i = int(differ[0])
            raise column.error(
                i,
                f"is ambiguous. Pass decimal='.' for {first[i]:g} or decimal=',' for {other[i]:g}.",
            )
    if whole and len(fitting) < len(by_mark):
        _doubt_thousands(column, mark, first, by_mark["," if mark == "." else "."], absent)
    by_row = _by_row(column, first, mark)
    if whole and column.values is not None:
        for i in np.flatnonzero((by_row < 0) | (by_row % 1 > 0))[:1]:
            place = f"{column.sheet.name}, row {column.rows[i]}, column {column.name!r}"
            raise ValueError(f"{place}: {by_row[i]:g} is not a count, which is a whole number")
    return by_row


def _doubt_thousands(
    column: Column, mark: str, counts: Floats, fractions: Floats, absent: Mask
) -> None:
    """Only 5125 is a count, but 5.125 may be a mean of counts, unless the rest are in hundreds."""
    if (np.isnan(fractions) & ~absent).any():
        return
    plain = counts[(counts == fractions) & (counts > 0)]
    if not plain.size or plain.max() < 100:
        i = int(np.argmax((counts != fractions) & ~absent))
        warn(
            column.about(
                i,
                f"is read as {counts[i]:g}, but may be the fraction {fractions[i]:g}. Pass "
                f"decimal={mark!r} if the column has thousands. Fractions are no counts: read "
                "them with read_table or read_rates.",
            )
        )
