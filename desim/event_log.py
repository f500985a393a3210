"""A record of what happened, for debugging and for analysis."""

from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, TextIO

from desim import _core
from desim._checks import whole
from desim._extras import require
from desim._settings import Fixed, fix
from desim._tables import Printable, Table
from desim.errors import SimulationError

if TYPE_CHECKING:
    import pandas as pd

MOST_SHOWN = 60


class Entry(NamedTuple):
    """`number` tells processes of one name apart, and is None for an event."""

    time: float
    entity: str
    number: int | None
    event: str
    resource: str | None

    def _cells(self) -> list[str]:
        entity = self.entity if self.number is None else f"{self.entity} {self.number}"
        return [f"{self.time:.10g}", entity, self.event, self.resource or ""]


class EventLog(Printable):
    """Records what processes, events, resources and stores do. Iterate for the entries.

    `last` keeps only so many. `trace`, such as `sys.stdout`, gets a line for each as it happens.
    A simulation with no log pays nothing.
    """

    last = Fixed("Close this log and open another")

    def __init__(
        self, sim: _core.Simulation, *, last: int | None = None, trace: TextIO | None = None
    ) -> None:
        _core.checked_simulation(sim)
        if sim._recorder is not None:
            raise SimulationError("this simulation already has an event log. Close that first.")
        if trace is not None and not hasattr(trace, "write"):
            raise TypeError(f"trace must be a file to write to, such as sys.stdout, got {trace!r}")
        self._entries: deque[Entry] = deque(maxlen=None if last is None else whole(last, "last", 0))
        self.sim, self.trace = sim, trace
        fix(self, last=last)
        sim._recorder = self._record

    def note(self, event: str, resource: str | None = None) -> None:
        """Add an entry of the model's own, for the process that is running."""
        if self.sim._recorder == self._record:
            self._record(self.sim.active_process, str(event), resource)

    def close(self) -> None:
        """Stop recording."""
        if self.sim._recorder == self._record:
            self.sim._recorder = None

    def to_pandas(self) -> "pd.DataFrame":
        """The entries, as a table."""
        frame: pd.DataFrame = require("pandas", "data").DataFrame(list(self), columns=Entry._fields)
        return frame.astype({"number": "Int64"})

    def __iter__(self) -> Iterator[Entry]:
        return iter(list(self._entries))

    def __len__(self) -> int:
        return len(self._entries)

    def _record(self, actor: object, event: str, resource: str | None) -> None:
        if isinstance(actor, _core.Process):
            entry = Entry(self.sim.now, str(actor.name), actor._serial, event, resource)
        else:
            entry = Entry(self.sim.now, getattr(actor, "_label", ""), None, event, resource)
        self._entries.append(entry)
        if self.trace is not None:
            time, *rest = entry._cells()
            self.trace.write(f"{time:>12}  {' '.join(rest).strip()}\n")

    def _tables(self) -> list[Table]:
        rows = [entry._cells() for entry, _ in zip(self._entries, range(MOST_SHOWN), strict=False)]
        notes = [f"and {len(self) - len(rows):,} more"] if len(self) > len(rows) else []
        return [
            Table(
                "" if rows else "No entries",
                ["time", "entity", "event", "resource"],
                rows,
                notes,
                4,
            )
        ]
