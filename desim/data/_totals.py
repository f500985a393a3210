"""Leaving out the rows that are totals, and warning of those that may be."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from desim._checks import Floats, warn
from desim.data._cells import UNCALCULATED, listed, named_rows
from desim.data._durations import duration_in, is_bare
from desim.data._labels import TIMES_IN_WORDS, Label
from desim.data._numbers import readings
from desim.data._records import Column, Mask, Records
from desim.data._sums import MOST_SUBTOTALLED, resolution, slack, sums_among

Groups = NDArray[np.intp]

SUMMED = ("number", "duration", "figure")


def without_totals(records: Records) -> Records:
    """A row is left out if it is labelled as a total, or is a sum and cannot be a record."""
    undated = np.zeros(len(records.rows), bool)
    for column in records.columns.values():
        if column.kind in ("date", "time"):
            undated |= np.array([not _is_moment(text) for text in column.texts])[column.codes]
    marked = {label: np.searchsorted(records.rows, rows) for label, rows in records.labels.items()}
    if undated.any():
        marked.setdefault(Label("", True), np.flatnonzero(undated))
    totals, doubtful = np.zeros_like(undated), np.zeros_like(undated)
    if marked:
        totals, doubtful = _judge_labels(records, marked, undated)
    totals &= ~records.kept
    if totals.any():
        rows = records.rows[totals]
        warn(
            f"{records.sheet.name} has a total or another summary in {named_rows(rows)}, left out. "
            f"Pass skip={listed(rows)} to say so, or keep={listed(rows)} to use it as a record."
        )
    records, doubtful = records.without(totals), doubtful[~totals]
    for column in records.columns.values():
        if UNCALCULATED in column.texts and column.kind not in ("any", "figure"):
            raise column.unreadable(column.texts.index(UNCALCULATED), "a value")
    if summed := _summed(records):
        doubtful[sums_among((x for each in summed for x in _amounts(each)), _groups(records))] = 1
    rows = records.rows[doubtful & ~records.kept]
    if rows.size:
        warn(
            f"{records.sheet.name} has the sum of other rows in {named_rows(rows)}, so a total may "
            f"be counted as a record. Pass skip={listed(rows)} for a total, or else "
            f"keep={listed(rows)}."
        )
    return records


def _is_moment(text: str) -> bool:
    return re.search(r"\d", text) is not None or text.lower() in TIMES_IN_WORDS


def _summed(records: Records) -> list[Column]:
    return [each for each in records.columns.values() if each.kind in SUMMED]


def _amounts(column: Column) -> Iterable[Floats]:
    if column.kind == "duration" and not is_bare(column):
        return [np.array([duration_in(text) for text in column.texts])[column.codes]]
    return readings(column)


def _groups(records: Records) -> list[Groups]:
    """The rows by each date, time or label, and by the date and the time together."""
    if len(records.rows) > MOST_SUBTOTALLED:
        return []
    groups, moments = [], np.zeros(len(records.rows), np.intp)
    for column in records.columns.values():
        if column.kind in ("date", "time", "label"):
            codes = column.codes.astype(np.intp)
            if column.values is not None:
                codes = _paired(codes, pd.factorize(np.nan_to_num(column.values))[0])
            groups.append(codes)
            moments = moments if column.kind == "label" else _paired(moments, codes)
    return [*groups, moments] if len(groups) > 1 else groups


def _paired(one: Groups, other: Groups) -> Groups:
    pairs: Groups = one * (other.max() + 1) + other
    return pd.factorize(pairs)[0]


def _judge_labels(
    records: Records, marked: dict[Label, NDArray[np.intp]], undated: Mask
) -> tuple[Mask, Mask]:
    """Which of the marked rows are totals, and which may be.

    "Total" may also be a kind of loss, or of hip replacement. So a label needs more to go with it:
    the place of a date or a number, no date, or the right sum in nearly every row that has it.
    """
    totals, doubtful, aside = (np.zeros_like(undated) for _ in range(3))
    for label, at in marked.items():
        if label.is_summary and label.misplaced:
            totals[at] = True
        elif label.is_bare:
            totals[at] |= undated[at]
        aside[at] |= label.is_bare or label.is_total or label.misplaced
    unsettled = {label: at for label, at in marked.items() if not totals[at].all()}
    columns = [x for each in _summed(records) for x in _amounts(each)] if unsettled else []
    groups = _groups(records) if columns else []
    # A table has few kinds of total, and labels with a word for one are the likeliest.
    for label in sorted(unsettled, key=lambda each: not each.is_bare)[:20]:
        at, own = unsettled[label], aside.copy()
        own[at] = True
        at_edge = len(at) == 1 and (own[at[0] :].all() or own[: at[0]].all())
        is_plain_total = label.is_total and label.is_bare
        if is_plain_total and at_edge and not columns:
            totals[at] = True
        for column in columns:
            values = np.nan_to_num(column)
            equal, above = _compare(values, at, own, groups)
            equal &= label.is_bare or bool(np.any(equal & above))
            if label.is_bare and not label.is_total and np.count_nonzero(~own) > 2:
                mean = np.nanmean(np.append(column[~own], values[at]))
                equal |= np.abs(values[at] - mean) <= slack(mean, 1, resolution(values[at]))
            filled = max(int(np.count_nonzero(values[at])), 1)
            if equal.sum() >= 0.8 * filled:
                sure = bool(label.words) | undated[at]
                totals[at] |= sure & (equal | label.is_summary | (values[at] == 0))
                doubtful[at] |= equal
            elif is_plain_total and at_edge and values[at[0]] >= values[~own].max(initial=0):
                totals[at] = True
            elif is_plain_total and above.sum() >= 0.8 * filled:
                doubtful[at] = True
    return totals, doubtful


def _compare(
    values: Floats, at: NDArray[np.intp], aside: Mask, groups: list[Groups]
) -> tuple[Mask, Mask]:
    """Which values `at` are the sum of some that go with them, and which reach that of several."""
    terms, unit = np.where(aside, 0, values), resolution(values)
    equal, above = np.zeros(len(at), bool), np.zeros(len(at), bool)
    # The rows set aside cut the others into runs, and each may total the run before or after it.
    runs = np.cumsum(aside.astype(np.intp))
    sides: list[tuple[Groups, Groups]] = [
        (runs, runs[at] - 1),
        (runs, runs[at]),
        (np.zeros_like(runs), np.zeros_like(at)),
    ]
    for group_of, own in [*sides, *((each, each[at]) for each in groups)]:
        sums, counts = np.bincount(group_of, terms)[own], np.bincount(group_of, terms != 0)[own]
        equal |= (counts >= 1) & (np.abs(values[at] - sums) <= slack(sums, counts, unit))
        above |= (counts >= 2) & (values[at] >= sums - slack(sums, counts, unit))
    return equal, above
