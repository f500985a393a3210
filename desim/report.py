"""The statistics of one run, for a person to read."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from desim import _core
from desim._extras import require
from desim._tables import Printable, Table, number

if TYPE_CHECKING:
    import pandas as pd


class Row(NamedTuple):
    """One collector. `station` is None for the model's own; a time average has no std or count."""

    station: str | None
    statistic: str
    min: float
    max: float
    mean: float
    std: float | None
    count: int | None  # type: ignore[assignment]


class Report(Printable):
    """What `Simulation.report` returns: a snapshot that prints as tables, with `rows`."""

    def __init__(self, sim: _core.Simulation) -> None:
        self.start, self.end = sim._since, sim.now
        self._sections: list[tuple[str, list[Row], list[str]]] = []
        owned = set()
        for station in sim._stations:
            collectors = station._reported()
            owned.update(collectors.values())
            rows = [_row(station.name, label, c) for label, c in collectors.items() if label]
            self._sections.append((station.name, rows, station._remarks()))
        rows = [_row(None, c.name, c) for c in sim._collectors if c not in owned]
        counts = [counter._remark() for counter in getattr(sim, "_desim_counters", ())]
        if rows or counts or not self._sections:
            self._sections.append(("Collectors", rows, counts))

    @property
    def rows(self) -> list[Row]:
        return [row for _, rows, _ in self._sections for row in rows]

    def to_pandas(self) -> "pd.DataFrame":
        """The rows, as a table."""
        frame: pd.DataFrame = require("pandas", "data").DataFrame(self.rows, columns=Row._fields)
        return frame

    def _tables(self) -> list[Table]:
        return [
            Table(
                f"{name}, from t={self.start:g} to t={self.end:g}",
                ["", "min", "max", "mean", "std", "count"],
                [[row.statistic, *_cells(row)] for row in rows],
                remarks,
            )
            for name, rows, remarks in self._sections
        ]


def _row(station: str | None, label: str, collector: _core.Tally | _core.TimeAverage) -> Row:
    extent = station, label, collector.min, collector.max, collector.mean
    if isinstance(collector, _core.Tally):
        return Row(*extent, collector.std, collector.count)
    return Row(*extent, None, None)


def _cells(row: Row) -> Iterator[str]:
    for value in (row.min, row.max, row.mean, row.std, row.count):
        yield "" if value is None else number(value)
