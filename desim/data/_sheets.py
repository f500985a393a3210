"""From a file, as people save it, to a header and rows of text."""

import codecs
import csv
import datetime
import io
import os
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Source = str | os.PathLike[str] | pd.DataFrame

MOST_BYTES = 2 * 2**30
MOST_ROWS = 50_000_000
TOP_ROWS = 60  # in which the header must lie
CHUNK_ROWS = 500_000
SEPARATORS = ",;\t|"
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp1253", "cp1254"]
EXCEL_EPOCH = datetime.date(1899, 12, 30)

# Given the first rows, gives the index of the header, or None.
HeaderFinder = Callable[[list[list[str]]], int | None]


class Sheet(NamedTuple):
    """`chunks` have columns numbered from 0, and the file's row numbers as their index."""

    name: str
    header: list[str]
    chunks: Iterator[pd.DataFrame]
    separator: str | None = None  # None where numbers were stored as numbers
    guessed_encoding: str | None = None
    epoch: datetime.date = EXCEL_EPOCH  # the day that a date given as a number counts from


class Column(NamedTuple):
    """Each distinct text is parsed once, so a column is those texts and which one each row has."""

    source: str
    name: str
    texts: list[str]
    codes: NDArray[np.intp]
    rows: NDArray[np.intp]
    epoch: datetime.date = EXCEL_EPOCH

    def error(self, index: int, problem: str) -> ValueError:
        row, text = self.rows[np.argmax(self.codes == index)], self.texts[index]
        shown = f"{text!r:.60}" if text else "an empty cell"
        return ValueError(f"{self.source}, row {row}, column {self.name!r}: {shown} {problem}")

    def unreadable(self, index: int, kind: str, cure: str = "") -> ValueError:
        row = self.rows[np.argmax(self.codes == index)]
        return self.error(
            index,
            f"is not {kind}. {cure}If the row is no record, such as a total, pass skip=[{row}].",
        )


def tidy(text: str) -> str:
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", text))
    return text.strip()


def key(name: object) -> str:
    """A column's name, whatever its case and spacing."""
    return re.sub(r"[\s_-]+", " ", tidy(str(name)).strip("\"'").casefold())


def open_sheet(
    source: Source, find_header: HeaderFinder, wanted: str, encoding: str | None, sheet: str | None
) -> Sheet:
    """`wanted` describes the header, for the error if there is none."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"expected the path of a file, or a DataFrame, got {source!r:.80}")
    name = os.fspath(source)
    with open(source, "rb") as file:
        _check_size(name, os.fstat(file.fileno()).st_size, MOST_BYTES, "bytes")
        raw = file.read(os.fstat(file.fileno()).st_size or MOST_BYTES + 1)
    _check_size(name, len(raw), MOST_BYTES, "bytes")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name} is an old or a protected Excel file. Save it as xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        found, top = _from_workbook(name, raw, find_header, sheet)
    else:
        found, top = _from_text(name, raw, find_header, encoding)
    if found is None:
        shown = [", ".join(row) for row in top if any(row)][:3]
        if not shown:
            raise ValueError(f"{name} is empty")
        raise ValueError(f"{name} has no header with {wanted}. It begins: {shown!r:.300}")
    return found


def _check_size(name: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise ValueError(f"{name} has {size:,} {unit}, and the limit is {most:,}. Split it.")


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)


def _from_frame(frame: pd.DataFrame) -> Sheet:
    _check_size("the DataFrame", len(frame), MOST_ROWS, "rows")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    header = [str(name) for name in frame.columns]
    numbered = frame.set_axis(range(len(header)), axis=1).set_axis(range(1, len(frame) + 1))
    return Sheet("the DataFrame", header, iter([numbered]))


def _from_workbook(
    name: str, raw: bytes, find_header: HeaderFinder, sheet: str | None
) -> tuple[Sheet | None, list[list[str]]]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        _check_size(name, unpacked, MOST_BYTES, "bytes once unpacked")
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"{name} is not an xlsx workbook, or is damaged: {error}") from error
    if sheet is not None and sheet not in book.sheetnames:
        raise ValueError(f"{name} has no sheet {sheet!r}, only {book.sheetnames}")
    found, top = {}, []
    for page in book.worksheets if sheet is None else [book[sheet]]:
        page.reset_dimensions()
        rows = ([_cell_text(value) for value in row] for row in page.iter_rows(values_only=True))
        top = list(islice(rows, TOP_ROWS))
        if (at := find_header(top)) is not None:
            found[page.title] = at, top, rows
    if len(found) > 1:
        raise ValueError(
            f"{name} has such a table on the sheets {list(found)}. Choose with sheet=."
        )
    if not found:
        return None, top
    ((title, (at, top, rows)),) = found.items()
    table = list(chain(top[at:], rows))
    width = max(map(len, table))
    header, *records = (row + [""] * (width - len(row)) for row in table)
    body = pd.DataFrame(records, columns=range(width), dtype=object)
    body = body.set_axis(body.index + at + 2)
    if blank := set(body.index[(body == "").all(axis=1)]):
        _check_calculated(name, raw, book[title], blank)
    return Sheet(name, header, iter([body]), epoch=book.epoch.date()), top


def _check_calculated(name: str, raw: bytes, page: Any, blank: set[int]) -> None:
    """A workbook that a script wrote has formulas without values, and their rows look empty."""
    import openpyxl

    written = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[page.title]
    written.reset_dimensions()
    for row, (values, sources) in enumerate(zip(page.rows, written.rows, strict=True), 1):
        cells = zip(values, sources, strict=True) if row in blank else ()
        # A formula that gave an empty text has the type "str".
        if any(value.data_type == "n" and source.data_type == "f" for value, source in cells):
            raise ValueError(
                f"{name}, row {row}, has formulas that were never calculated. Open the workbook in "
                "a spreadsheet program and save it."
            )


def _encodings(raw: bytes) -> tuple[Iterable[str], bool]:
    """The encodings that the file could have, likeliest first, and whether they are guesses."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"], False
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"], False
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) // 8:
        return ["utf-16-le" if odd > even else "utf-16-be"], False
    try:
        raw.isascii() or raw.decode()
    except UnicodeDecodeError as error:
        from charset_normalizer import from_bytes

        sample = raw[max(raw.rfind(b"\n", 0, error.start), 0) :][:20_000].rpartition(b"\n")[0]
        ranked = [match.encoding for match in from_bytes(sample, cp_isolation=CODE_PAGES)]
        # A stray byte in UTF-8 spoils one cell, where a wrong code page would spoil every accent.
        return dict.fromkeys([*ranked, *CODE_PAGES, "utf-8"]), True
    return ["utf-8"], False


def _from_text(
    name: str, raw: bytes, find_header: HeaderFinder, encoding: str | None
) -> tuple[Sheet | None, list[list[str]]]:
    encodings, guessed = _encodings(raw) if encoding is None else ([encoding], False)
    lines: list[str] = []
    for candidate in encodings:
        start = raw[: 2**20].decode(candidate, "replace").lstrip("\ufeff")
        if "\0" in start.rstrip("\0"):
            raise ValueError(f"{name} is not a text file or an xlsx workbook. Unpack or export it.")
        lines = re.split("\r\r?\n|\r|\n", start, maxsplit=TOP_ROWS)[:TOP_ROWS]
        options = []
        for separator in SEPARATORS:
            top = [_split(line, separator) for line in lines]
            if (at := find_header(top)) is not None:
                options.append((len(top[at]), -at, separator, top[at]))
        if options:
            _, at, separator, header = max(options, key=lambda option: option[:2])
            try:
                text = raw.decode(candidate, "replace" if guessed else "strict")
            except UnicodeDecodeError as error:
                raise ValueError(f"{name} is not in {candidate}: {error}. Set encoding=.") from None
            chunks = _chunks(name, text, 1 - at, separator, len(header))
            return Sheet(name, header, chunks, separator, candidate if guessed else None), []
    return None, [[line] for line in lines]


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def _chunks(name: str, text: str, above: int, separator: str, width: int) -> Iterator[pd.DataFrame]:
    text = text.rstrip("\0\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    body = "".join(text.split("\n", above)[above:]).rstrip("\n")
    del text
    lines = body.count("\n") + 1 if body else 0
    _check_size(name, lines, MOST_ROWS, "rows")
    if "\0" in body:
        raise ValueError(f"{name} holds a NUL character, so it is damaged or not text")
    # The spare columns catch a stray separator, which would shift the cells after it. The blank
    # first line keeps pandas from judging the width by the first record.
    encoded = (separator * (width + 1) + "\n" + body).encode()
    del body
    seen = -1
    try:
        with pd.read_csv(
            io.BytesIO(encoded),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            chunksize=CHUNK_ROWS,
        ) as reader:
            for chunk in reader:
                seen += len(chunk)
                yield chunk.set_axis(chunk.index + above)
    except pd.errors.ParserError as error:
        problem = re.sub(
            r"(line|row) (\d+)", lambda m: f"row {int(m[2]) + above - (m[1] == 'line')}", str(error)
        )
        raise ValueError(
            f"{name} has a stray separator or an unclosed quote: "
            + problem.rpartition(": ")[2].strip()
        ) from None
    if seen < lines:
        _check_quotes(name, encoded.decode(), above, separator, width)


def _check_quotes(name: str, body: str, above: int, separator: str, width: int) -> None:
    """A cell may hold a line break, but not the whole records between two stray quotes."""
    for quoted in re.finditer(r'"[^"]*"', body):
        if "\n" in quoted[0] and quoted[0].count(separator) >= max(width - 1, 1):
            row = above + body.count("\n", 0, quoted.start())
            raise ValueError(f"{name}, row {row}: a quote opens here and swallows the next rows")


def columns_of(sheet: Sheet, positions: Sequence[int], skip: Iterable[int]) -> list[Column]:
    """These columns, without the empty rows and those in `skip`."""
    skipped, width = list(skip), len(sheet.header)
    texts: list[dict[str, int]] = [{} for _ in positions]
    codes: list[list[NDArray[np.intp]]] = [[] for _ in positions]
    rows = []
    for whole_chunk in sheet.chunks:
        chunk = whole_chunk[~whole_chunk.index.isin(skipped)] if skipped else whole_chunk
        for spare in chunk.columns[width:]:
            filled = chunk[spare][chunk[spare].to_numpy() != ""].str.strip()
            for row in filled[filled != ""].index[:1]:
                raise ValueError(
                    f"{sheet.name}, row {row}, has more cells than the header's {width}. A "
                    f"{sheet.separator!r} inside a value, such as a decimal comma, needs quotes."
                )
        factored = [_factored(chunk[position]) for position in positions]
        blank = np.logical_and.reduce([np.array([not x for x in u], bool)[c] for c, u in factored])
        for position in chunk.columns if blank.any() else []:
            c, unique = _factored(chunk[position][blank])
            blank[blank] = np.array([not x for x in unique], bool)[c]
        rows.append(chunk.index.to_numpy()[~blank])
        for (c, unique), known, parts in zip(factored, texts, codes, strict=True):
            used = np.bincount(c[~blank], minlength=len(unique)) > 0
            own = [
                known.setdefault(x, len(known)) if u else 0
                for x, u in zip(unique, used, strict=True)
            ]
            parts.append(np.array(own, dtype=np.intp)[c[~blank]])
    numbers = np.concatenate(rows)
    if not numbers.size:
        raise ValueError(f"{sheet.name} has a header but no rows")
    return [
        Column(
            sheet.name,
            tidy(sheet.header[p]),
            list(known),
            np.concatenate(parts),
            numbers,
            sheet.epoch,
        )
        for p, known, parts in zip(positions, texts, codes, strict=True)
    ]


def _factored(cells: "pd.Series[Any]") -> tuple[NDArray[np.intp], list[str]]:
    codes, unique = pd.factorize(cells)
    texts = [tidy(x if type(x) is str else _cell_text(x)) for x in unique.tolist()]
    return np.where(codes < 0, len(texts), codes), [*texts, ""]


def position_of(sheet: Sheet, name: str) -> int:
    found = [i for i, cell in enumerate(sheet.header) if key(cell) == key(name)]
    if len(found) != 1:
        problem = "more than one column" if found else "no column"
        raise ValueError(f"{sheet.name} has {problem} {name!r}. Its columns are {sheet.header}.")
    return found[0]


def header_with(names: Iterable[str]) -> HeaderFinder:
    keys = {key(name) for name in names}
    return lambda top: next((i for i, row in enumerate(top) if keys <= set(map(key, row))), None)
