"""Rows that may be copies of others."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from desim._checks import Floats, warn
from desim.data._cells import named_rows
from desim.data._clocks import DAY
from desim.data._records import Integers, Mask, Records
from desim.data._sheets import Sheet, rows_in

SLICE = 2**20


def later_copies(keys: NDArray[np.int64]) -> Mask:
    order = np.argsort(keys, kind="stable")
    copies = np.zeros(len(keys), bool)
    for i in range(0, len(keys), SLICE):
        part = order[i : i + SLICE + 1]
        copies[part[1:]] = np.diff(keys[part]) == 0
    return copies


def tally(
    day_of: NDArray[np.int32], starts: Floats, period: int, weights: Floats | None = None
) -> NDArray[np.int64]:
    """The rows, or their weights, by day and period. Slices spare the memory of a long log."""
    periods = DAY // period
    counts = np.zeros((int(day_of.max()) + 1) * periods, np.int64)
    for i in range(0, len(starts), SLICE):
        part = slice(i, i + SLICE)
        cells = day_of[part].astype(np.intp) * periods + (starts[part] / period).astype(np.intp)
        found = np.bincount(cells, None if weights is None else weights[part])
        counts[: len(found)] += found.astype(np.int64)
    return counts.reshape(-1, periods)


def chance_ties(day_of: NDArray[np.int32], starts: Floats) -> float:
    """How many pairs of Poisson arrivals would share a timestamp, at the log's resolution."""
    some = np.round(starts[:: 1 + len(starts) // 10_000] * 1000).astype(np.int64)
    step = max(int(np.gcd.reduce(np.append(some, 3_600_000))), 1) / 1000
    hourly = tally(day_of, starts, 3600).astype(float)
    return float(np.sum(hourly * (hourly - 1) / 2) * step / 3600)


def copies_in_log(records: Records, ties: float | None) -> Mask:
    """The rows to drop. Rows may be alike by chance, unless each has a number of its own.

    `ties` is how many would share a timestamp by chance, or None if the table has no timestamps.
    """
    none, repeats = np.zeros(len(records.rows), bool), records.sheet.options.repeats
    if records.has_identifiers():
        ties = 0
    if repeats == "keep" or (repeats is None and ties is None):
        return none
    ordered = np.sort(records.hashes)
    count = np.count_nonzero(ordered[1:] == ordered[:-1])
    del ordered
    # The factor allows for a rate that varies within the hour.
    if not count or (repeats is None and special.pdtrc(count - 1, 2 * (ties or 0)) > 0.002):
        return none
    copies = later_copies(records.hashes)
    return settle(records.sheet, records.rows, copies, "a whole row", "a twin")


def settle(sheet: Sheet, rows: Integers, copies: Mask, what: str, other: str) -> Mask:
    """The rows to drop, which are none unless the caller says so."""
    copies = copies & ~np.isin(rows, rows_in(sheet.options.keep))
    if sheet.options.repeats is None and copies.any():
        warn(
            f"{sheet.name} repeats {what} in {named_rows(np.unique(rows[copies]))}. That may "
            f"be a copy or {other}, and both are counted. Pass repeats='drop' to count only the "
            "first, or repeats='keep'."
        )
    return copies & (sheet.options.repeats == "drop")
