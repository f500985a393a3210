"""Counting what happens, after the warm-up."""

import math
from collections.abc import Hashable
from typing import Self

from desim import _core
from desim._checks import whole


class Counter:
    """A count of events, perhaps by kind. Like every collector, it restarts at the warm-up's end.

    `counter.add()` and `counter += 1` count one. `counter.add("walk-in")` and
    `counter["walk-in"] += 1` count one of a kind, and `counter["walk-in"]` reads how many.

    Parameters
    ----------
    sim : Simulation
        Whose warm-up it follows, and in whose report it stands.
    name : str
        For the report.
    """

    def __init__(self, sim: _core.Simulation, name: str) -> None:
        _core.checked_simulation(sim)
        if not isinstance(name, str):
            raise TypeError(f"a name must be a string, got {name!r:.80}")
        self.sim, self.name = sim, name
        self._counts: dict[Hashable, int] = {}
        self._restarts = sim._desim_restarts
        vars(sim)["_desim_counters"] = (*vars(sim).get("_desim_counters", ()), self)

    def add(self, kind: Hashable = None, *, count: int = 1) -> None:
        """Count an event.

        Parameters
        ----------
        kind : hashable, optional
            What to count it under, such as a name, a number or an enum member.
        count : int
            How many events to count at once.
        """
        if type(count) is not int or count < 0:
            count = whole(count, "count", 0)
        counts = self._current()
        counts[kind] = counts.get(kind, 0) + count

    @property
    def total(self) -> int:
        """The events of all kinds."""
        return sum(self._current().values())

    @property
    def by_kind(self) -> dict[Hashable, int]:
        """The count of each kind that has occurred, in the order in which they first did."""
        return {kind: count for kind, count in self._current().items() if kind is not None}

    @property
    def rate(self) -> float:
        """The total per unit of time, or NaN if no time has passed."""
        elapsed = self.sim.now - self.sim._since
        return self.total / elapsed if elapsed > 0 else math.nan

    def __iadd__(self, count: int) -> Self:
        self.add(count=count)
        return self

    def __getitem__(self, kind: Hashable) -> int:
        return self._current().get(kind, 0)

    def __setitem__(self, kind: Hashable, count: int) -> None:
        self._current()[kind] = whole(count, "a count", 0)

    # Or Python would iterate by __getitem__, for ever.
    __iter__ = None

    def __repr__(self) -> str:
        return f"<Counter {self.name!r}: {self.total}>"

    def _current(self) -> dict[Hashable, int]:
        if self._restarts != self.sim._desim_restarts:
            self._counts, self._restarts = {}, self.sim._desim_restarts
        return self._counts

    def _remark(self) -> str:
        kinds = ", ".join(f"{getattr(k, 'name', k)} {n:,}" for k, n in self.by_kind.items())
        return f"{self.name}: {self.total:,}" + (f" ({kinds})." if kinds else ".")
