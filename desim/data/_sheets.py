"""From a file, as people save it, to a header and chunks of rows."""

import datetime
import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from numbers import Integral
from typing import Any, BinaryIO, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from desim._checks import choice, warn
from desim.data import _text_files
from desim.data._cells import key, text_of, tidy
from desim.data._labels import Label, words_of
from desim.data._text_files import Batch
from desim.data._workbooks import Workbook, check_size

Source = str | os.PathLike[str] | pd.DataFrame
Rows = list[list[str]]
Repeats = Literal["keep", "drop"]

MOST_BYTES = 2 * 2**30
MOST_ROWS = 50_000_000
TOP_ROWS = 60  # in which the header must lie
CHUNK_ROWS = 50_000
EXCEL_EPOCH = datetime.date(1899, 12, 30)


class Header(NamedTuple):
    """The names of the columns, and the number of rows above the first record."""

    names: list[str]
    above: int
    written: bool = True  # in the file


HeaderFinder = Callable[[Rows], Header | None]


class Options:
    """The arguments that the readers share. `skip` and `keep` hold rows, and keys of columns."""

    def __init__(
        self,
        encoding: str | None,
        sheet: str | None,
        header: Sequence[str] | None,
        skip: Iterable[int | str],
        keep: Iterable[int | str],
        decimal: str | None = None,
        date_format: str | None = None,
        repeats: Repeats | None = None,
    ) -> None:
        choice(repeats, "repeats", [None, *get_args(Repeats)])
        choice(decimal, "decimal", [None, ".", ","])
        if header is not None and (isinstance(header, str) or not isinstance(header, Iterable)):
            raise TypeError(f"header lists a name for each column, got {header!r}")
        self.encoding, self.sheet = encoding, sheet
        self.header = None if header is None else [str(name) for name in header]
        self.decimal, self.date_format, self.repeats = decimal, date_format, repeats
        self.skip, self.keep = _rows_and_columns(skip, "skip"), _rows_and_columns(keep, "keep")
        if both := self.skip & self.keep:
            raise ValueError(f"{both.pop()!r} is in both skip= and keep=. Choose one.")


def _rows_and_columns(given: Iterable[Any], name: str) -> set[int | str]:
    items: list[Any] = (
        [None] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    )
    if not all(isinstance(x, str | Integral | float) and not isinstance(x, bool) for x in items):
        raise TypeError(f"{name} lists numbers of rows or names of columns, got {given!r:.80}")
    return {key(item) if isinstance(item, str) else int(item) for item in items}


def rows_in(items: set[int | str]) -> list[int]:
    return [item for item in items if isinstance(item, int)]


def no_effect(reason: str, **arguments: object) -> None:
    """Warn of each of these arguments that was given."""
    for name, value in arguments.items():
        if value is not None:
            warn(f"{name}={value!r} has no effect, since {reason}. Leave it out.")


class Sheet(NamedTuple):
    """`chunks` have columns numbered from 0, and the file's row numbers as their index."""

    name: str
    header: Header
    chunks: Iterator[pd.DataFrame]
    options: Options
    first_rows: Rows  # of those below the header
    separator: str | None = None  # None for a workbook or a DataFrame
    guessed_encoding: str | None = None
    epoch: datetime.date = EXCEL_EPOCH  # the day that a date given as a number counts from

    def has(self, name: str) -> bool:
        return key(name) in map(key, self.header.names)

    def position(self, name: str) -> int:
        found = [i for i, cell in enumerate(self.header.names) if key(cell) == key(name)]
        if len(found) != 1:
            problem = "more than one column" if found else "no column"
            raise ValueError(
                f"{self.name} has {problem} {name!r}. Its columns are {self.header.names}."
            )
        if key(name) in self.options.skip:
            raise ValueError(f"the column {name!r} is needed, so it cannot be in skip=")
        return found[0]

    def unskipped(self) -> list[int]:
        return [i for i, name in enumerate(self.header.names) if key(name) not in self.options.skip]

    def unknown_encoding(self) -> str:
        return (
            "may be misread, since the file does not say its encoding. "
            f"Pass encoding=, perhaps {self.guessed_encoding!r}."
        )


def header_with(names: Iterable[str]) -> HeaderFinder:
    keys = {key(name) for name in names}
    return lambda top: next(
        (Header(row, i + 1) for i, row in enumerate(top) if keys <= set(map(key, row))), None
    )


@contextmanager
def open_sheet(
    source: Source, finders: list[HeaderFinder], wanted: str, options: Options
) -> Iterator[Sheet]:
    """Open the table of the first finder that finds one. `wanted` describes it, for an error."""
    if isinstance(source, pd.DataFrame):
        no_effect("a DataFrame is no file", encoding=options.encoding, sheet=options.sheet)
        yield _from_frame(source, finders, options)
        return
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"expected the path of a file, or a DataFrame, got {source!r:.80}")
    name = os.fspath(source)
    if options.header is not None:
        finders = [_given_header(options.header)]
    finders = [_past_skipped_rows(find, options) for find in finders]
    with open(source, "rb") as opened:
        file: BinaryIO = opened if opened.seekable() else io.BytesIO(opened.read(MOST_BYTES + 1))
        check_size(name, file.seek(0, os.SEEK_END), MOST_BYTES, "bytes")
        file.seek(0)
        signature = file.read(4)
        if signature == b"\xd0\xcf\x11\xe0":
            raise ValueError(f"{name} is an old or a protected Excel file. Save it as xlsx or CSV.")
        read = _from_workbook if signature == b"PK\x03\x04" else _from_text
        found = read(name, file, finders, options)
        if isinstance(found, Sheet):
            try:
                yield found
            except MemoryError:
                raise MemoryError(
                    f"{name} does not fit. Read fewer columns, or split it."
                ) from None
            return
    shown = [", ".join(row) for row in found if any(row)][:3]
    if not shown:
        raise ValueError(f"{name} is empty")
    if options.header is not None:
        raise ValueError(
            f"header= names {len(options.header)} columns, but no row of {name} has as many. "
            f"It begins: {shown!r:.300}"
        )
    raise ValueError(
        f"{name} has no header with {wanted}. It begins: {shown!r:.300}. If it has no header at "
        "all, pass header= with a name for each column."
    )


def _given_header(names: list[str]) -> HeaderFinder:
    def fits(row: list[str]) -> bool:
        return len(row) >= len(names) and not any(row[len(names) :])

    return lambda top: Header(names, 0, False) if any(any(x) and fits(x) for x in top) else None


def _past_skipped_rows(find: HeaderFinder, options: Options) -> HeaderFinder:
    return lambda top: (
        find([[] if i in options.skip else row for i, row in enumerate(top, 1)]) or find(top)
    )


def _from_frame(frame: pd.DataFrame, finders: list[HeaderFinder], options: Options) -> Sheet:
    name = "the DataFrame"
    check_size(name, len(frame), MOST_ROWS, "rows")
    named = any(level is not None and level not in frame.columns for level in frame.index.names)
    nameless = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    if options.header is not None:
        if len(options.header) != frame.shape[1]:
            raise ValueError(f"header= needs a name for each of the {frame.shape[1]} columns")
        frame = frame.set_axis(options.header, axis=1)
    if named := named or _says_something(frame.index):
        frame = frame.reset_index()
    header = Header([text_of(label) for label in frame.columns], 0)
    start = frame.iloc[:TOP_ROWS].astype(object)
    first_rows = [list(map(text_of, row)) for row in start.where(start.notna(), "").to_numpy()]
    if not named and options.header is None:
        top = first_rows if nameless else [header.names, *first_rows]
        found = next(filter(None, (find(top) for find in finders)), None)
        if found is not None and not found.written and not found.above:
            if not nameless:
                raise ValueError(
                    f"the names of the DataFrame's columns, {header.names}, are a row of data. "
                    "Pass the file itself, or read it with pandas and header=None."
                )
            header = found
    numbered = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
    chunks = (numbered.iloc[i : i + CHUNK_ROWS] for i in range(0, len(frame), CHUNK_ROWS))
    return Sheet(name, header, chunks, options, first_rows)


def _says_something(index: "pd.Index[Any]") -> bool:
    """An index without a name is a column too if it holds dates, times or the label of a total."""
    if index.nlevels > 1 or index.name is not None or index.dtype.kind in "iuf":
        return False
    edges = [str(label) for label in [*index[:2], *index[-2:]]]
    return index.dtype.kind in "mM" or any(":" in x or Label(words_of(x)).is_bare for x in edges)


def _from_workbook(
    name: str, file: BinaryIO, finders: list[HeaderFinder], options: Options
) -> Sheet | Rows:
    """The table, or else the first rows."""
    no_effect(f"{name} is a workbook", encoding=options.encoding)
    file.seek(0)
    book = Workbook(name, file.read(), MOST_BYTES)
    if options.sheet is not None and options.sheet not in book.titles:
        raise ValueError(f"{name} has no sheet {options.sheet!r}, only {book.titles}")
    tops = {
        title: [list(map(text_of, row)) for row in islice(book.rows(title), TOP_ROWS)]
        for title in (book.titles if options.sheet is None else [options.sheet])
    }
    for find in finders:
        found = {title: header for title, top in tops.items() if (header := find(top))}
        if len(found) > 1:
            raise ValueError(
                f"{name} has such a table on the sheets {list(found)}. Choose with sheet=."
            )
        for title, header in found.items():
            rows = list(islice(book.rows(title), header.above, None))
            names = header.names + [""] * (max(map(len, rows), default=0) - len(header.names))
            batches = (rows[i : i + CHUNK_ROWS] for i in range(0, len(rows), CHUNK_ROWS))
            header, below = header._replace(names=names), tops[title][header.above :]
            sheet = Sheet(name, header, iter([]), options, below, epoch=book.epoch)
            return sheet._replace(chunks=_chunks(sheet, batches))
    return [row for top in tops.values() for row in top]


def _from_text(
    name: str, file: BinaryIO, finders: list[HeaderFinder], options: Options
) -> Sheet | Rows:
    """The table, or else the first rows."""
    no_effect(f"{name} is no workbook", sheet=options.sheet)
    lines = _text_files.count_lines(file)
    # Here only a file that is surely too long is refused. The chunks count its rows exactly.
    if lines > MOST_ROWS + TOP_ROWS:
        check_size(name, lines - 1, MOST_ROWS, "rows")
    given = options.encoding
    encodings, guessed = _text_files.encodings_of(file) if given is None else ([given], False)
    for find in finders:
        for encoding in encodings:
            top = _text_files.first_lines(name, file, encoding, TOP_ROWS)
            found = [
                (header, separator)
                for separator in _text_files.SEPARATORS
                if (header := find([_text_files.split(line, separator) for line in top]))
            ]
            if not found:
                continue
            header, separator = max(found, key=lambda x: (len(x[0].names), -x[0].above))
            check_size(name, lines - header.above, MOST_ROWS, "rows")
            text = _text_files.blocks_of(name, file, encoding, "replace" if guessed else "strict")
            batches = _text_files.batches_of(name, text, separator, header.above, len(header.names))
            below = [list(map(tidy, _text_files.split(x, separator))) for x in top[header.above :]]
            guess = encoding if guessed else None
            sheet = Sheet(name, header, iter([]), options, below, separator, guess)
            return sheet._replace(chunks=_chunks(sheet, batches))
    return [[line] for line in top]


def _chunks(sheet: Sheet, batches: Iterator[Batch]) -> Iterator[pd.DataFrame]:
    first = sheet.header.above + 1
    for batch in batches:
        cells = _squared(sheet, batch, first) if isinstance(batch, list) else batch
        index = pd.RangeIndex(first, first + len(cells))
        first += len(cells)
        check_size(sheet.name, first - sheet.header.above - 1, MOST_ROWS, "rows")
        yield pd.DataFrame(cells, index, dtype=object, copy=False)


def _squared(sheet: Sheet, rows: list[list[Any]], first: int) -> NDArray[np.object_]:
    width = len(sheet.header.names)
    for i in np.flatnonzero(np.fromiter(map(len, rows), int, len(rows)) != width).tolist():
        if any(map(text_of, rows[i][width:])) and first + i not in sheet.options.skip:
            raise ValueError(
                f"{sheet.name}, row {first + i}, has more cells than the header's {width}. A "
                f"{sheet.separator!r} inside a value, such as a decimal comma, needs quotes."
            )
        rows[i] = rows[i][:width] + [""] * (width - len(rows[i]))
    return np.fromiter(chain.from_iterable(rows), object, len(rows) * width).reshape(-1, width)
