"""Reading chosen columns of any table."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from desim._checks import choice
from desim.data._clocks import parse_intervals
from desim.data._dates import parse_dates
from desim.data._numbers import parse_numbers
from desim.data._sheets import (
    Column,
    Sheet,
    Source,
    columns_of,
    header_with,
    open_sheet,
    position_of,
)

Kind = Literal["date", "time", "number", "label"]


def read_table(
    path: Source,
    columns: Mapping[str, Kind],
    *,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip: Iterable[int] = (),
) -> pd.DataFrame:
    """Read the named columns of a file, each as a "date", a "time" of day, a "number" or a "label".

    Times become Timedeltas since midnight, and labels lose case, spaces and a full stop. The index
    is the row's number in the file. The other arguments are those of `read_arrivals`.
    """
    if not isinstance(columns, Mapping) or not columns:
        raise TypeError('columns maps names to kinds, such as {"date": "date", "wait": "number"}')
    for name, kind in columns.items():
        choice(kind, f"the kind of {name!r}", ["date", "time", "number", "label"])
    table, found = named_columns(path, list(columns), encoding, sheet, skip)
    parsed: dict[str, Any] = {}
    for (name, kind), column in zip(columns.items(), found, strict=True):
        if kind == "date":
            parsed[name] = parse_dates(column, date_format).astype("datetime64[s]")
        elif kind == "time":
            parsed[name] = np.round(parse_intervals(column)[0] * 1e6).astype("timedelta64[us]")
        elif kind == "number":
            parsed[name] = parse_numbers(column, table.separator, decimal)
        else:
            for i, text in enumerate(column.texts):
                if table.guessed_encoding and not text.isascii():
                    raise column.error(i, unknown_encoding(table))
            labels = [text.lower().removesuffix(".") for text in column.texts]
            parsed[name] = np.array(labels, dtype=object)[column.codes]
    return pd.DataFrame(parsed, index=pd.Index(found[0].rows, name="row"))


def unknown_encoding(table: Sheet) -> str:
    return (
        "may be misread, since the file does not say its encoding. "
        f"Pass encoding=, perhaps {table.guessed_encoding!r}."
    )


def named_columns(
    source: Source, names: list[str], encoding: str | None, sheet: str | None, skip: Iterable[int]
) -> tuple[Sheet, list[Column]]:
    wanted = f"the columns {', '.join(map(repr, dict.fromkeys(names)))}"
    table = open_sheet(source, header_with(names), wanted, encoding, sheet)
    return table, columns_of(table, [position_of(table, name) for name in names], skip)
