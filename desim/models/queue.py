"""One station, in Kendall's notation."""

import math
from typing import Any, Literal, Self

from desim import _checks
from desim._core import Simulation, Tally, TimeAverage
from desim._tables import Printable, Table
from desim.distributions import Distribution, as_durations
from desim.models import _kendall
from desim.models._compiled import CompiledModel
from desim.models._queue import DISCIPLINES, QueueKernel
from desim.report import Report

MOST_MEMBERS = 10**7
MOST_CUSTOMERS = 10**13


class Station(Printable):
    """What `Queue.long_run` returns: collectors like a Resource's, and the model's `outputs`."""

    def __init__(self, sim: Simulation) -> None:
        self.sim = sim
        self.wait, self.service = Tally(sim, "wait"), Tally(sim, "service")
        self.sojourn = Tally(sim, "sojourn")
        self.queue_length, self.busy = TimeAverage(sim, "queue length"), TimeAverage(sim, "busy")
        self.outputs: dict[str, float] = {}

    def _tables(self) -> list[Table]:
        return Report(self.sim)._tables()


class Queue(CompiledModel):
    """A station with `servers` and one queue, starting empty: Kendall's A/S/c/K/N/D.

    `capacity` counts all the places, servers included; `waiting_room` counts the queue's alone.
    With a finite `population`, `interarrival` is the time that each member spends away. Whoever
    waits gives up when their `patience` runs out. The discipline "shortest" takes the shortest
    service first. Under "sharing" all present share the servers, and a wait is the time lost to it.

    A run ends at the time `horizon`, or when `customers` have arrived since the `warmup` and the
    next is due. At one instant, departures come first, then arrivals, then abandonments.

    Streams: `arrivals`, `service`, `patience`, `order`. Outputs: the counts `arrivals`, `served`
    (those who began service), `blocked`, `abandoned`, `delayed` and `answered_in_time` (the served
    who waited, and who waited at most `threshold`); `total_wait` and the means `wait` and `sojourn`
    of the served; and the time averages `queue_length`, `busy` and `utilization`.
    """

    interarrival: Distribution
    service: Distribution
    patience: Distribution | None
    servers: float
    capacity: float | None
    waiting_room: float | None
    population: float | None
    discipline: str
    horizon: float | None
    customers: int | None
    warmup: float
    threshold: float

    def __init__(
        self,
        *,
        interarrival: Any,
        service: Any,
        servers: float = 1,
        capacity: float | None = None,
        waiting_room: float | None = None,
        population: float | None = None,
        discipline: Literal["fifo", "lifo", "random", "shortest", "sharing"] = "fifo",
        patience: Any = None,
        horizon: float | None = None,
        customers: int | None = None,
        warmup: float = 0,
        threshold: float = 0,
    ) -> None:
        _checks.choice(discipline, "discipline", DISCIPLINES)
        if discipline == "sharing" and patience is not None:
            raise ValueError("under sharing nobody queues, so nobody can run out of patience")
        if capacity is not None and waiting_room is not None:
            raise TypeError("give either capacity, which counts the servers too, or waiting_room")
        if (horizon is None) == (customers is None):
            raise TypeError("say when a run ends: give either horizon, a time, or customers")
        arguments = {
            "interarrival": as_durations(interarrival, "interarrival"),
            "service": as_durations(service, "service"),
            "servers": _count(servers, "servers", 1),
            "capacity": capacity,
            "waiting_room": waiting_room,
            "population": population,
            "discipline": discipline,
            "patience": None if patience is None else as_durations(patience, "patience"),
            "horizon": None if horizon is None else _checks.positive(horizon, "horizon"),
            "customers": None if customers is None else _count(customers, "customers", 1),
            "warmup": _checks.nonnegative(warmup, "warmup"),
            "threshold": _checks.nonnegative(threshold, "threshold"),
        }
        vars(self).update(arguments)
        self._places = self.servers + _count(waiting_room, "waiting_room", 0)
        if capacity is not None:
            self._places = _count(capacity, "capacity, which counts the servers too,", 1)
            if self._places < self.servers:
                raise ValueError(
                    f"capacity counts the servers too, so it must be at least {self.servers:g}, "
                    f"got {capacity}. For the places of the queue alone, give waiting_room."
                )
        self._members = _count(population, "population", 1, MOST_MEMBERS)
        if self.horizon is not None and self.warmup >= self.horizon:
            raise ValueError(f"the warm-up ends at {warmup}, but the run ends at {horizon}")
        longest = self.horizon or self.warmup
        if self.customers == math.inf or longest >= MOST_CUSTOMERS * self.interarrival.mean:
            raise ValueError(f"a run can have at most {MOST_CUSTOMERS:.0e} customers")
        self._define(self._make_kernel(False), **arguments)
        if self.warmup > 0:
            self._doubt_stability()

    @classmethod
    def from_kendall(
        cls,
        notation: str,
        *,
        interarrival: Any = None,
        service: Any = None,
        patience: Any = None,
        arrival_rate: float | None = None,
        service_rate: float | None = None,
        abandon_rate: float | None = None,
        **others: Any,
    ) -> Self:
        """A queue such as "M/M/2/10", "M/E3/1/inf/20/LIFO" or "M/G/5+M".

        Give each duration by its mean, by its rate or, as G requires, as a distribution. The
        other arguments are those of Queue.
        """
        letters, fixed = _kendall.parse(notation)
        for name in fixed.keys() & others.keys():
            raise TypeError(f"{notation!r} already gives the {name}")
        if len(letters) == 2 and (patience, abandon_rate) != (None, None):
            letters.append("G" if hasattr(patience, "ppf") else "M")
        given = [
            ("interarrival", interarrival, "arrival_rate", arrival_rate),
            ("service", service, "service_rate", service_rate),
            ("patience", patience, "abandon_rate", abandon_rate),
        ]
        for letter, ways in zip(letters, given, strict=False):
            fixed[ways[0]] = _kendall.distribution_for(letter, *ways)
        return cls(**fixed, **others)

    @property
    def load_per_server(self) -> float:
        """The work offered to each server per unit of time, by an unbounded population."""
        return self.service.mean / self.interarrival.mean / self.servers

    def long_run(self, sim: Simulation, *, last: Literal["finish", "drop"] = "finish") -> Station:
        """Run once on a fresh `sim`, for `desim.stats.batch_means` or `regenerative`.

        A cycle starts whenever an arrival finds the station empty, and the run goes on to finish
        the last one unless that is to be dropped. A finite population regenerates so only if its
        time away is exponential; otherwise no cycle is marked.
        """
        _checks.choice(last, "last", ["finish", "drop"])
        if not isinstance(sim, Simulation) or sim.now != 0:
            raise TypeError("long_run needs a Simulation whose clock is still at 0")
        unstable = self._doubt_stability()
        station = Station(sim)

        def receive(end: float) -> list[Tally | TimeAverage]:
            sim.run(until=end, warmup=self.warmup)
            return [
                station.wait,
                station.service,
                station.sojourn,
                station.queue_length,
                station.busy,
            ]

        kernel = self._make_kernel(True, last == "finish" and not unstable)
        station.outputs = kernel.run_one(sim, receive)
        return station

    def _make_kernel(self, long_run: bool, finish_cycle: bool = False) -> QueueKernel:
        unbounded = self._members == math.inf
        return QueueKernel(
            self.interarrival._inverter,
            self.service._inverter,
            None if self.patience is None else self.patience._inverter,
            self.servers,
            self._places,
            0 if unbounded else int(self._members),
            self.discipline,
            self.horizon or math.inf,
            self.customers or math.inf,
            self.warmup,
            self.threshold,
            long_run,
            long_run and (unbounded or _kendall.is_like(self.interarrival, "M")),
            finish_cycle,
        )

    def _doubt_stability(self) -> bool:
        bounded = min(self._places, self._members) < math.inf or self.patience is not None
        random = self.service.variance + self.interarrival.variance != 0
        unstable = not bounded and (
            self.load_per_server > 1 or (self.load_per_server > 1 - 1e-12 and random)
        )
        if unstable:
            _checks.warn(
                f"the queue is unstable at a load of {self.load_per_server:.4g} per server, so it "
                "has no steady state, and any estimate of one only reflects the length of the run. "
                "Add servers, a capacity or a patience."
            )
        return unstable


def _count(value: Any, name: str, least: int, most: int = MOST_CUSTOMERS) -> float:
    """A whole number, where None and infinity stand for no limit."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return math.inf
    return _checks.whole(value, name, least, most)
