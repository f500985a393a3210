"""Leaving out the rows that are totals, and warning of those that may be."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from desim._checks import Floats, warn
from desim.data._cells import TIMES_IN_WORDS, UNCALCULATED, listed, named_rows
from desim.data._durations import duration_in, is_bare
from desim.data._labels import ALL, MEAN, Label
from desim.data._numbers import readings
from desim.data._records import Column, Mask, Records
from desim.data._sums import MOST_SUBTOTALLED, resolution, slack, sums_among

Groups = NDArray[np.intp]

MOST_LABELS = 10
SUMMED = ("number", "duration", "figure")


def without_totals(records: Records) -> Records:
    """A row is left out if it is labelled as a total, or is a sum and cannot be a record."""
    undated = np.zeros(len(records.rows), bool)
    for column in records.columns.values():
        if column.kind in ("date", "time"):
            undated |= ~column.map(_is_moment)
    marked = {label: np.searchsorted(records.rows, rows) for label, rows in records.labels.items()}
    if undated.any():
        marked.setdefault(Label("", True), np.flatnonzero(undated))
    totals, doubtful = np.zeros_like(undated), np.zeros_like(undated)
    if marked:
        totals, doubtful = _judge_labels(records, marked, undated)
    doubtful = doubtful[~records.leave_out(totals, "has a total or another summary")]
    for column in records.columns.values():
        if UNCALCULATED in column.texts and column.kind not in ("any", "figure"):
            raise column.unreadable(column.texts.index(UNCALCULATED), "a value")
    if summed := _summed(records):
        doubtful[sums_among((x for each in summed for x in _amounts(each)), _groups(records))] = 1
    rows = records.rows[doubtful & ~records.kept]
    if rows.size:
        warn(
            f"{records.sheet.name} has what looks like a sum or a summary of other rows in "
            f"{named_rows(rows)}. It is used. Pass skip={listed(rows)} for a total, or else "
            f"keep={listed(rows)}."
        )
    return records


def _is_moment(text: str) -> bool:
    return re.search(r"\d", text) is not None or text.lower() in TIMES_IN_WORDS


def _summed(records: Records) -> list[Column]:
    return [each for each in records.columns.values() if each.kind in SUMMED]


def _amounts(column: Column) -> Iterable[Floats]:
    if column.kind == "duration" and not is_bare(column):
        return [column.map(duration_in)]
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
        if label.is_bare and label.misplaced:
            totals[at] = True
        elif label.is_bare or (label.is_summary and label.misplaced):
            totals[at] |= undated[at]
        aside[at] |= label.is_bare or label.is_total or label.misplaced
    unsettled = _pooled({label: at for label, at in marked.items() if not totals[at].all()})
    searched = _summed(records) if unsettled and len(undated) <= MOST_SUBTOTALLED else []
    columns = [x for each in searched for x in _amounts(each)]
    groups = _groups(records) if columns else []
    names_rows = len({row[0] for row in records.sample}) > 3
    nameless = marked.get(Label("", True), np.zeros(0, np.intp))
    for label, at in unsettled.items():
        own = aside.copy()
        own[at] = True
        at_edge = len(at) == 1 and (own[at[0] :].all() or own[: at[0]].all())
        heads_row = label.first or at[0] in nameless
        if label.is_plain_total:
            totals[at] |= at_edge and heads_row
            doubtful[at] |= label.first and names_rows
        for column in columns:
            if label.is_total or label.misplaced or label.says(ALL):
                sure, possible = _judge_sums(label, column, at, own, groups, undated[at])
                totals[at] |= sure
                doubtful[at] |= possible
            if at_edge and label.is_bare and _bears_out(label, column[at], column[~own]):
                (totals if heads_row and label.says(f"{MEAN}|{ALL}") else doubtful)[at] = True
    return totals, doubtful


def _bears_out(label: Label, value: Floats, rest: Floats) -> bool:
    """Whether a lone value is the mean or the extreme that its label says, or large for a total."""
    rest = rest[~np.isnan(rest)]
    if len(rest) < (1 if label.is_total else 3):
        return False
    if label.is_total:
        return bool(value[0] >= rest.max())
    statistics = {f"{MEAN}|{ALL}": rest.mean(), "max(imum)?": rest.max(), "min(imum)?": rest.min()}
    allowed = slack(value, 1, resolution(value))[0]
    return any(label.says(name) and abs(value[0] - x) <= allowed for name, x in statistics.items())


def _pooled(marked: dict[Label, Groups]) -> dict[Label, Groups]:
    """Many labels such as "North total" and "South total" are judged as one."""
    if len(marked) <= MOST_LABELS:
        return marked
    pools: dict[Label, list[Groups]] = {}
    for label, at in marked.items():
        if label.words and not label.is_bare:
            label = label._replace(words="some total" if label.is_total else "some words")
        pools.setdefault(label, []).append(at)
    return {label: np.unique(np.concatenate(parts)) for label, parts in pools.items()}


def _judge_sums(
    label: Label, column: Floats, at: Groups, aside: Mask, groups: list[Groups], undated: Mask
) -> tuple[Mask, Mask]:
    """Which of the rows `at` this column shows to be totals, and which it shows may be."""
    values, none = np.nan_to_num(column), np.zeros(len(at), bool)
    terms, above = _compare(values, at, aside, groups)
    # Without a plain label, the sum of one row or of a few ones proves nothing.
    telling = (terms > 1) & (undated | (values[at] >= 10 * resolution(values)))
    equal = (terms > 0) & (label.is_bare or bool(telling.any()))
    most = 0.8 * max(int(np.count_nonzero(values[at])), 1)
    if equal.sum() >= most:
        # One row that equals its neighbour, or a name such as "All Saints", leaves a doubt.
        if label.is_plain_total:
            shown = terms.max() > 1 or len(set(values[at])) > 2
        else:
            shown = bool(telling.any()) and (label.is_bare or label.is_total)
        labelled = undated | shown | (label.misplaced and bool(label.words))
        return labelled & (equal | label.is_summary | (values[at] == 0)), equal
    looks_total = label.is_total and (label.is_bare or label.misplaced)
    return none, none | (looks_total and above.sum() >= most)


def _compare(values: Floats, at: Groups, aside: Mask, groups: list[Groups]) -> tuple[Floats, Mask]:
    """Of how many others each value `at` is the sum, and whether it reaches that of several."""
    terms, unit = np.where(aside, 0, values), resolution(values)
    most, above = np.zeros(len(at)), np.zeros(len(at), bool)
    # The rows set aside cut the others into runs, and each may total the run before or after it.
    runs = np.cumsum(aside.astype(np.intp))
    sides: list[tuple[Groups, Groups]] = [
        (runs, runs[at] - 1),
        (runs, runs[at]),
        (np.zeros_like(runs), np.zeros_like(at)),
    ]
    for group_of, own in [*sides, *((each, each[at]) for each in groups)]:
        sums, counts = np.bincount(group_of, terms)[own], np.bincount(group_of, terms != 0)[own]
        most = np.maximum(most, counts * (np.abs(values[at] - sums) <= slack(sums, counts, unit)))
        above |= (counts >= 2) & (values[at] >= sums - slack(sums, counts, unit))
    return most, above
