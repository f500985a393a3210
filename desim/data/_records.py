"""The chosen columns of a sheet, gathered in one pass, with what the others tell of its rows."""

import contextlib
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from desim._checks import Floats, warn
from desim.data._bulk import grouped
from desim.data._cells import UNCALCULATED, key, listed, mentions, named_rows, text_of, tidy
from desim.data._labels import Label, labels_in, mostly_digits
from desim.data._sheets import Sheet, no_effect, rows_in

Integers = NDArray[np.int32]
Mask = NDArray[np.bool_]

BULK_ROWS = 500
MOMENT = re.compile(r"\d:\d\d|\d[-/.]\d+[-/.]\d")
QUARTER_HOUR = re.compile(r"(?<![:\d])\d\d?:(00|15|30|45)(:00)?$")


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct text is parsed once, so a column is those texts and which one each row has.

    In a long column a text may stand for a group of cells. `values` then has their own clocks or
    numbers, and NaN for the cells that have a text to themselves.
    """

    sheet: Sheet
    name: str
    kind: str
    texts: list[str]
    codes: Integers
    rows: Integers
    values: Floats | None = None

    @property
    def is_kept(self) -> bool:
        return key(self.name) in self.sheet.options.keep

    def spread(self, by_text: Floats) -> Floats:
        """A number for each row, from one for each text."""
        by_row = by_text[self.codes]
        if self.values is not None:
            np.copyto(by_row, self.values, where=~np.isnan(self.values))
        return by_row

    def map(self, function: Callable[[str], Any]) -> NDArray[Any]:
        """The function of each row's text."""
        return np.array([function(text) for text in self.texts])[self.codes]

    def cells(self) -> list[str]:
        return [self.texts[code] for code in self.codes]

    def with_cells(self, cells: list[str]) -> Self:
        return replace(self, texts=cells, codes=np.arange(len(cells), dtype=np.int32), values=None)

    def take(self, chosen: Mask, rows: Integers) -> Self:
        codes, used = self.codes[chosen], np.zeros(len(self.texts), bool)
        used[codes] = True
        return replace(
            self,
            texts=[text for text, stays in zip(self.texts, used, strict=True) if stays],
            codes=(np.cumsum(used, dtype=np.int32) - 1)[codes],
            rows=rows,
            values=None if self.values is None else self.values[chosen],
        )

    def row_of(self, index: int) -> int:
        return int(self.rows[np.argmax(self.codes == index)])

    def about(self, index: int, problem: str) -> str:
        shown = f"{self.texts[index]!r:.60}" if self.texts[index] else "an empty cell"
        place = f"{self.sheet.name}, row {self.row_of(index)}, column {self.name!r}"
        return f"{place}: {shown} {problem}"

    def error(self, index: int, problem: str) -> ValueError:
        return ValueError(self.about(index, problem))

    def unreadable(self, index: int, kind: str, cure: str = "") -> ValueError:
        row = self.row_of(index)
        if re.fullmatch(r"\d+(:\d\d)+", self.texts[index]) and self.kind in ("time", "number"):
            cure = 'For lengths of time, read_table has the kind "duration". '
        if self.texts[index] == UNCALCULATED:
            return ValueError(
                f"{self.sheet.name}, row {row}, has formulas that were never calculated. Open the "
                "workbook in a spreadsheet program and save it."
            )
        return self.error(
            index,
            f"is not {kind}. {cure}If the row is no record, such as a total, pass skip=[{row}].",
        )


@dataclass
class Records:
    """The rows that are not empty and not skipped. `columns` go by their position."""

    sheet: Sheet
    columns: dict[int, Column]
    rows: Integers
    hashes: NDArray[np.int64]  # equal for rows that say the same
    labels: dict[Label, Integers]  # the rows that have each label which may mark a total
    sample: list[list[str]]  # the first distinct rows, with all their columns
    notes: list[int]  # the rows that have only a line of prose
    blanks: list[int]  # the empty rows that were left out, if the table has one column

    @property
    def kept(self) -> Mask:
        return np.isin(self.rows, rows_in(self.sheet.options.keep))

    def leave_out(self, suspects: Mask, what: str) -> Mask:
        """Drop these rows with a warning, unless the caller keeps them. It gives those dropped."""
        dropped = suspects & ~self.kept
        if dropped.all():
            raise ValueError(f"{self.sheet.name} has a header but no records")
        if dropped.any():
            warn_left_out(self.sheet, what, self.rows[dropped])
            self.rows, self.hashes = self.rows[~dropped], self.hashes[~dropped]
            # A column at a time, since a long table may not fit twice.
            for at in self.columns:
                self.columns[at] = self.columns[at].take(~dropped, self.rows)
        return dropped

    def has_identifiers(self) -> bool:
        """Whether each row has a number, a code or an interval of its own."""
        columns = list(zip(*self.sample, strict=True))
        for name, cells in zip(self.sheet.header.names, columns, strict=True):
            codes = [re.fullmatch(r"\D*?(\d{1,18})", cell) for cell in cells]
            steps = np.diff([int(code[1]) for code in codes if code])
            counts = len(steps) >= max(3, len(cells) - 3) and np.mean(steps == 1) > 0.7
            if len(set(cells)) == len(cells) and (counts or mentions(name, "id|uuid|ticket")):
                return True
        moments = [cells for cells in columns if all(map(MOMENT.search, cells))]
        figures = [cells for cells in columns if cells not in moments and len(set(cells)) > 2]
        on_the_grid = any(
            all(map(QUARTER_HOUR.search, cells)) and len(set(cells)) > 2 for cells in moments
        )
        distinct = set(zip(*moments, strict=True))
        return on_the_grid and bool(figures) and len(distinct) == len(self.sample)


def warn_left_out(sheet: Sheet, what: str, rows: ArrayLike) -> None:
    warn(
        f"{sheet.name} {what} in {named_rows(rows)}, left out. Pass skip={listed(rows)} to say "
        f"so, or keep={listed(rows)} for a record."
    )


class _Gatherer:
    """One column, as its chunks come. Arrays that grow in place keep a long file in memory once."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.known: dict[Hashable, int] = {}
        self.texts: list[str] = []
        self.codes, self.values = array("i"), array("d")

    def add(self, cells: "pd.Series[Any]") -> None:
        family = {"date": "time", "time": "time", "number": "number"}.get(self.kind)
        groups = grouped(cells, family) if family and len(cells) >= BULK_ROWS else None
        if groups is None:
            codes, texts = _factored(cells)
            keys: list[Hashable] = list(texts)
        else:
            codes, keys = groups.codes, groups.keys
            new = [i for i, each in enumerate(keys) if each not in self.known]
            own, distinct = _factored(cells.iloc[groups.firsts[new]])
            texts = [""] * len(keys)
            for i, code in zip(new, own, strict=True):
                texts[i] = distinct[code]
            if self.kind != "date" and not np.isnan(groups.values).all():
                self._pad()
                self.values.frombytes(groups.values.tobytes())
        for each, text in zip(keys, texts, strict=True):
            if self.known.setdefault(each, len(self.texts)) == len(self.texts):
                self.texts.append(text)
        self.codes.frombytes(np.array([self.known[x] for x in keys], np.int32)[codes].tobytes())

    def _pad(self) -> None:
        self.values.frombytes(np.full(len(self.codes) - len(self.values), np.nan).tobytes())

    def column(self, sheet: Sheet, name: str, rows: Integers) -> Column:
        if self.values:
            self._pad()
        values = np.frombuffer(self.values) if self.values else None
        codes = np.frombuffer(self.codes, np.int32)
        return Column(sheet, tidy(name), self.kind, self.texts, codes, rows, values)


def _factored(cells: "pd.Series[Any]") -> tuple[NDArray[np.intp], list[str]]:
    try:
        codes, unique = pd.factorize(cells.to_numpy() if cells.dtype == object else cells)
    except TypeError:  # A DataFrame may hold lists.
        codes, unique = pd.factorize(cells.map(str).to_numpy())
    texts = [text_of(cell) for cell in unique.tolist()]
    return (np.where(codes < 0, len(texts), codes), [*texts, ""]) if -1 in codes else (codes, texts)


def _texts(cells: "pd.Series[Any]") -> list[str]:
    codes, texts = _factored(cells)
    return [texts[code] for code in codes]


def gather(sheet: Sheet, kinds: Mapping[int, str], unhashed: Collection[int] = ()) -> Records:
    """Read the columns at these positions. The `hashes` cover all but the `unhashed` ones."""
    gatherers = {at: _Gatherer(kind) for at, kind in kinds.items()}
    rows, hashes, last = array("i"), array("q"), sheet.header.above
    labels: dict[Label, list[Integers]] = defaultdict(list)
    sample: list[list[str]] = []
    skipped, headers, notes, blanks = rows_in(sheet.options.skip), [], [], []
    for whole in sheet.chunks:
        last += len(whole)
        chunk = whole[~whole.index.isin(skipped)] if skipped else whole
        empty = _rows_like(chunk, None)
        if chunk.shape[1] == 1:
            empty = empty[~empty.isin(rows_in(sheet.options.keep))]
            blanks += empty.tolist()
        chunk = chunk.drop(empty) if len(empty) else chunk
        if sheet.header.written and len(again := _rows_like(chunk, sheet.header.names)):
            headers += [row for row in again if row not in sheet.options.keep]
            chunk = chunk[~chunk.index.isin(headers)]
        if not len(chunk):
            continue
        numbers = chunk.index.to_numpy(np.int32)
        rows.frombytes(numbers.tobytes())
        all_text = sheet.separator is not None
        compared = [
            _hashable(chunk[at], all_text) for at in range(chunk.shape[1]) if at not in unhashed
        ]
        hashed = map(hash, zip(*compared, strict=True))
        hashes.frombytes(np.fromiter(hashed, np.int64, len(chunk)).tobytes())
        if not sample:
            top = zip(*(_texts(chunk[at].iloc[:200]) for at in range(chunk.shape[1])), strict=True)
            sample = [list(row) for row in dict.fromkeys(top)]
            leading = [
                at for at in range(chunk.shape[1]) if at == 0 or kinds.get(at) in ("date", "time")
            ]
            numeric = [at for at in leading if mostly_digits(chunk[at])]
        for at in range(chunk.shape[1]):
            if at in gatherers:
                gatherers[at].add(chunk[at])
            for label, found in labels_in(chunk[at], at in numeric, at == 0):
                labels[label].append(numbers[found])
        notes += _notes(chunk)
    _check_skip_and_keep(sheet, last)
    if headers:
        warn(
            f"{sheet.name} repeats its header in {named_rows(headers)}, left out. "
            f"Pass skip={listed(headers)} to say so."
        )
    if not rows:
        raise ValueError(f"{sheet.name} has a header but no rows")
    numbers = np.frombuffer(rows, np.int32)
    names = sheet.header.names
    columns = {at: each.column(sheet, names[at], numbers) for at, each in gatherers.items()}
    joined = {label: np.unique(np.concatenate(parts)) for label, parts in labels.items()}
    by_row = np.frombuffer(hashes, np.int64)
    return Records(sheet, columns, numbers, by_row, joined, sample, notes, blanks)


def _notes(chunk: pd.DataFrame) -> list[int]:
    """The rows with only a first cell, which is wordier than that of any fuller row."""
    if chunk.shape[1] < 2 or not len(alone := _rows_like(chunk.iloc[:, 1:], None)):
        return []

    def words(cells: "pd.Series[Any]") -> NDArray[np.intp]:
        return np.array(
            [len(re.findall(r"(?:[^\W\d]|[`*=#_]|--)+", text)) for text in _texts(cells)], np.intp
        )

    usual = words(chunk[0].drop(alone).iloc[:1000]).max(initial=0)
    found: list[int] = alone[words(chunk[0][alone]) > usual].tolist()
    return found


def _hashable(cells: "pd.Series[Any]", all_text: bool) -> list[Any]:
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        cells = cells.dt.tz_localize(None)
    plain = np.asarray(cells)
    if plain.dtype.kind in "fmM":  # NaN and NaT do not hash alike, but their bits do.
        plain = plain.view(f"i{plain.itemsize}")
    elif not all_text and pd.api.types.infer_dtype(plain, skipna=False) not in (
        "string",
        "integer",
    ):
        return list(map(str, plain))
    listed_cells: list[Any] = plain.tolist()
    return listed_cells


def _rows_like(chunk: pd.DataFrame, names: list[str] | None) -> "pd.Index[int]":
    """The rows that hold just these texts, or nothing."""
    like = np.ones(len(chunk), bool)
    for at in range(chunk.shape[1]):
        cells, wanted = chunk.iloc[:, at], "" if names is None else tidy(names[at])
        if cells.dtype.kind != "O":
            like &= cells.isna().to_numpy() & (not wanted)
        elif like.any():
            if len(cells) >= BULK_ROWS:
                with contextlib.suppress(TypeError):
                    plain = np.asarray(cells, object)
                    like &= plain == names[at] if names else plain < "!"
            like[like] = np.array([text == wanted for text in _texts(cells[like])], bool)
        if not like.any():
            break
    return chunk.index[like]


def _check_skip_and_keep(sheet: Sheet, last: int) -> None:
    columns = set(map(key, sheet.header.names))
    header = sheet.header.above if sheet.header.written else 0
    for name, items in {"skip": sheet.options.skip, "keep": sheet.options.keep}.items():
        stray = [
            item
            for item in items
            if (item not in columns if isinstance(item, str) else not header != item <= last)
            or (isinstance(item, int) and item < 1)
        ]
        reason = (
            f"the records of {sheet.name} are the rows {sheet.header.above + 1} to {last}, "
            f"in the columns {sheet.header.names}"
        )
        no_effect(reason, **{name: sorted(stray, key=str)[:10] or None})
