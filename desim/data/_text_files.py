"""The rows of a CSV or TSV file, read a block at a time."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

Batch = list[list[Any]] | NDArray[np.object_]

BLOCK = 2**19
HEAD = 2**20  # bytes, in which the header must lie
LONGEST_LINE = 2**24
SEPARATORS = ",;\t|"
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp1253", "cp1254"]
LAST_LINE = "\0"  # No file holds it, so only an open quote keeps it from being a row of its own.


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(BLOCK), b"")


def _head(file: BinaryIO) -> bytes:
    file.seek(0)
    return file.read(HEAD)


def count_lines(file: BinaryIO) -> int:
    start = _head(file)
    ending = b"\n" if 2 * start.count(b"\n") >= start.count(b"\r") - 2 else b"\r"
    return sum(block.count(ending) for block in _blocks(file))


def encodings_of(file: BinaryIO) -> tuple[list[str], bool]:
    """The encodings that the file could have, likeliest first, and whether they are guesses."""
    start = _head(file)[:2000]
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"], False
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"], False
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 8:
        return ["utf-16-le" if odd > even else "utf-16-be"], False
    try:
        for _ in codecs.iterdecode(_blocks(file), "utf-8"):
            pass
    except UnicodeDecodeError as error:
        from charset_normalizer import from_bytes

        raw = error.object + file.read(20_000)
        sample = raw[max(raw.rfind(b"\n", 0, error.start), 0) :][:20_000].rpartition(b"\n")[0]
        ranked = [match.encoding for match in from_bytes(sample, cp_isolation=CODE_PAGES)]
        # A stray byte in UTF-8 spoils one cell, where a wrong code page would spoil every accent.
        return list(dict.fromkeys([*ranked, *CODE_PAGES, "utf-8"])), True
    return ["utf-8"], False


def first_lines(name: str, file: BinaryIO, encoding: str, count: int) -> list[str]:
    try:
        start = _head(file).decode(encoding, "replace").lstrip("\ufeff")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    if "\0" in start.rstrip("\0"):
        raise ValueError(f"{name} is not a text file or an xlsx workbook. Unpack or export it.")
    return re.split("\r\r?\n|\r|\n", start, maxsplit=count)[:count]


def split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def blocks_of(name: str, file: BinaryIO, encoding: str, errors: str) -> Iterator[str]:
    """The text, in blocks of whole lines that each end in LF."""

    def cleaned(text: str) -> str:
        if "\0" in text:
            raise ValueError(f"{name} holds a NUL character, so it is damaged or not text")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text

    ready = rest = ""
    try:
        for i, block in enumerate(codecs.iterdecode(_blocks(file), encoding, errors)):
            text = rest + block if i else block.lstrip("\ufeff")
            # A closing CR may be the first half of a CRLF.
            end = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
            if len(rest := text[end:]) > LONGEST_LINE:
                raise ValueError(f"{name} has a line without end, so it is damaged or no table")
            yield cleaned(ready)
            ready = text[:end]
    except UnicodeError as error:
        raise ValueError(f"{name} is not in {encoding}: {error}. Set encoding=.") from None
    rest = rest.rstrip("\0\x1a\r")
    yield cleaned(ready + rest + "\n" * bool(rest))


def batches_of(
    name: str, blocks: Iterator[str], separator: str, above: int, width: int
) -> Iterator[Batch]:
    """The rows below the first `above` lines."""
    row, to_pass, unfinished, opened = above + 1, above, "", 0
    for block in blocks:
        *passed, text = (unfinished + block).split("\n", to_pass)
        to_pass, unfinished = to_pass - len(passed), ""
        batch: Batch | None = _plain_cells(text, separator, width)
        if batch is None:
            batch = []
            lines = io.StringIO(text + LAST_LINE, newline="\n")
            try:
                batch.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
            except csv.Error:
                raise _unclosed(name, row + len(batch)) from None
            if batch.pop() != [LAST_LINE]:
                unfinished, opened = text, row + len(batch)
                continue
            if len(batch) < text.count("\n"):
                _check_quotes(name, batch, row, separator, width)
        row += len(batch)
        yield batch
    if unfinished:
        raise _unclosed(name, opened)


def _plain_cells(text: str, separator: str, width: int) -> NDArray[np.object_] | None:
    """Full rows whose quotes hide nothing can just be split, at thrice the speed of `csv`."""
    if '"' in text:
        parts = text.split('"')
        quoted, opening = "".join(parts[1::2]), text.count(separator + '"') + text.count('\n"')
        if (
            2 * (opening + (text[0] == '"')) != len(parts) - 1
            or separator in quoted
            or "\n" in quoted
        ):
            return None
        text = "".join(parts)
    marks = np.frombuffer(text.encode(errors="replace"), np.uint8)
    ends_row = marks[(marks == ord(separator)) | (marks == ord("\n"))] == ord("\n")
    if len(ends_row) != width * ends_row.sum() or not ends_row[width - 1 :: width].all():
        return None
    cells = text.replace("\n", separator).split(separator)
    return np.fromiter(cells, object, len(ends_row)).reshape(-1, width)


def _unclosed(name: str, row: int) -> ValueError:
    return ValueError(f"{name}, row {row}, has an unclosed quote. Close it, or remove it.")


def _check_quotes(name: str, rows: list[list[str]], first: int, separator: str, width: int) -> None:
    """A cell may hold a line break, but not the whole records between two stray quotes."""
    for row, cells in enumerate(rows, first):
        if any("\n" in cell and cell.count(separator) >= max(width - 1, 1) for cell in cells):
            raise ValueError(f"{name}, row {row}: a quote opens here and swallows the next rows")
