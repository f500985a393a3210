import csv
import datetime
import io
import re

import openpyxl
import pandas as pd
import pytest


@pytest.fixture
def file(tmp_path):
    """Write a file. In a text, " / " ends a line too."""

    def write(content):
        raw = content.replace(" / ", "\n").encode() if isinstance(content, str) else content
        (tmp_path / "file.csv").write_bytes(raw)
        return tmp_path / "file.csv"

    return write


def as_typed_into_a_spreadsheet(text):
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return float(text) if "." in text else int(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return datetime.date.fromisoformat(text)
    if re.fullmatch(r"([01]\d|2[0-3])(:\d\d)+", text):
        return datetime.time.fromisoformat(text)
    return text or None


@pytest.fixture
def workbook(tmp_path):
    def write(text):
        book = openpyxl.Workbook()
        for row in csv.reader(io.StringIO(text.replace(" / ", "\n"))):
            book.active.append([as_typed_into_a_spreadsheet(cell) for cell in row])
        book.save(tmp_path / "file.xlsx")
        return tmp_path / "file.xlsx"

    return write


@pytest.fixture(params=["csv", "xlsx", "frame"])
def table(request, file, workbook):
    """The same table as a text file, a workbook and a DataFrame."""
    ways = {"csv": file, "xlsx": workbook, "frame": lambda text: pd.read_csv(file(text))}
    return ways[request.param]


@pytest.fixture
def cured():
    """Call a reader that warns once, and again with each argument that the warning names.

    It gives the first result, and the others by their argument. Those must come without a warning.
    """

    def call(cause, reader, *given, **more):
        with pytest.warns(UserWarning, match=cause) as caught:
            first = reader(*given, **more)
        assert len(caught) == 1, [str(each.message) for each in caught]
        cures = re.findall(r"\b(\w+)=(\[.*?\]|'[^']*'|\d+|False)", str(caught[0].message))
        assert cures
        return first, {
            f"{name}={value}": reader(*given, **more | {name: eval(value)}) for name, value in cures
        }

    return call
