"""The rows of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from desim.data._cells import UNCALCULATED


class Workbook:
    def __init__(self, name: str, raw: bytes, most_bytes: int) -> None:
        self._raw = raw
        try:
            archive = zipfile.ZipFile(io.BytesIO(raw))
            unpacked = sum(part.file_size for part in archive.infolist())
            check_size(name, unpacked, most_bytes, "bytes once unpacked")
            self._book = self._load(data_only=True)
            pages = (part for part in archive.namelist() if "worksheets/" in part)
            self._has_formulas = any(re.search(rb"[<:]f[ >]", archive.read(x)) for x in pages)
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
            raise ValueError(f"{name} is not an xlsx workbook, or is damaged: {error}") from error
        self.titles: list[str] = [page.title for page in self._book.worksheets]
        self.epoch = self._book.epoch.date()

    def _load(self, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._raw), read_only=True, data_only=data_only)

    def rows(self, title: str) -> Iterator[list[Any]]:
        page = self._book[title]
        page.reset_dimensions()
        if not self._has_formulas:
            for row in page.iter_rows(values_only=True):
                yield ["" if value is None else value for value in row]
            return
        written = self._load(data_only=False)[title]
        written.reset_dimensions()
        for values, sources in zip(page.rows, written.rows, strict=True):
            yield list(map(_value, values, sources))


def _value(cell: Any, source: Any) -> Any:
    """A workbook that a script wrote has formulas without values, and they look empty."""
    if cell.value is not None:
        return cell.value
    # A formula that gave an empty text has the type "str".
    return UNCALCULATED if cell.data_type == "n" and source.data_type == "f" else ""


def check_size(name: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise ValueError(f"{name} has {size:,} {unit}, and the limit is {most:,}. Split it.")
