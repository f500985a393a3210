"""One station, in Kendall's notation."""

import math
from functools import partial
from typing import Any, Literal, Self

from desim import _checks
from desim._checks import Floats
from desim._core import Inverter, Simulation, Tally, TimeAverage
from desim._tables import Printable, Table
from desim.distributions import Distribution, as_durations
from desim.models import _kendall
from desim.models._compiled import CompiledModel, check_fresh
from desim.models._network.classes import MOST_MEMBERS
from desim.models._network.description import CustomerClass, ServiceStation
from desim.models._network.outputs import Names, Runner, visit_outputs
from desim.models._network.plan import DrawPlan, Plan
from desim.models._network.planning import make_plan, regenerates
from desim.models._network.stations import DISCIPLINES, MOST_CUSTOMERS, count
from desim.models._queue import MOST_SERVERS, OUTPUTS, QueueKernel
from desim.report import Report

MOST_PRESENT = 5 * 10**7
COLLECTORS = ("wait", "service", "sojourn", "queue_length", "busy")


class Station(Printable):
    """What `Queue.long_run` returns: collectors like a Resource's, and the model's outputs.

    To describe a station of a `Network`, use `ServiceStation`.

    Attributes
    ----------
    wait, service, sojourn : Tally
        The customers' times in the queue, in service, and in both.
    queue_length, busy : TimeAverage
        Those who wait, and the servers in use.
    outputs : dict
        The model's outputs for this run.
    """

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

    At one instant, departures come first, then arrivals, then abandonments.

    Streams: `arrivals`, `service`, `patience`, `order`.

    Outputs: the counts `arrivals`, `served` (those who began service), `blocked`, `abandoned`,
    `delayed` and `answered_in_time` (the served who waited, and who waited at most `threshold`);
    `total_wait` and the means `wait` and `sojourn` of the served; and the time averages
    `queue_length`, `busy` and `utilization`.

    Parameters
    ----------
    interarrival : Distribution
        Of the time between arrivals. With a finite `population`, of the time that each member
        spends away.
    service : Distribution
        Of the service time.
    servers : int or math.inf
        At least 1.
    capacity : int, optional
        All the places, servers included. An arrival that finds none is blocked.
    waiting_room : int, optional
        The places of the queue alone. Give at most one of this and `capacity`.
    population : int, optional
        The number of members who come and go. By default there is no limit.
    discipline : {"fifo", "lifo", "random", "shortest", "sharing"}
        The order of service. "shortest" takes the shortest service first. Under "sharing" all
        present share the servers, and a wait is the time lost to it.
    patience : Distribution, optional
        Of how long a customer waits before giving up. It does not go with "sharing".
    horizon : float, optional
        The time at which a run ends. Give either this or `customers`.
    customers : int, optional
        A run ends when so many have arrived since the `warmup`, and the next is due.
    warmup : float
        The time at which the statistics start.
    threshold : float
        The longest wait that counts as `answered_in_time`.

    Examples
    --------
    >>> queue = desim.models.Queue(
    ...     interarrival=desim.Exponential(mean=2),
    ...     service=desim.Exponential(mean=1),
    ...     horizon=10_000,
    ...     warmup=100,
    ... )
    >>> round(desim.replicate(queue, 100, seed=1).estimate("wait").value, 1)
    1.0
    """

    interarrival: Distribution
    service: Distribution
    patience: Distribution | None
    servers: float
    capacity: float | None
    waiting_room: float | None
    population: float | None
    discipline: Literal["fifo", "lifo", "random", "shortest", "sharing"]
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
            "servers": count(servers, "servers", 1),
            "capacity": capacity,
            "waiting_room": waiting_room,
            "population": population,
            "discipline": discipline,
            "patience": None if patience is None else as_durations(patience, "patience"),
            "horizon": None if horizon is None else _checks.positive(horizon, "horizon"),
            "customers": None if customers is None else count(customers, "customers", 1),
            "warmup": _checks.nonnegative(warmup, "warmup"),
            "threshold": _checks.nonnegative(threshold, "threshold"),
        }
        vars(self).update(arguments)
        self._places = self.servers + count(waiting_room, "waiting_room", 0)
        if capacity is not None:
            self._places = count(capacity, "capacity, which counts the servers too,", 1)
            if self._places < self.servers:
                raise ValueError(
                    f"capacity counts the servers too, so it must be at least {self.servers:g}, "
                    f"got {capacity}. For the places of the queue alone, give waiting_room."
                )
        self._members = count(population, "population", 1, MOST_MEMBERS)
        if self.horizon is not None and self.warmup >= self.horizon:
            raise ValueError(f"the warm-up ends at {warmup}, but the run ends at {horizon}")
        longest = self.horizon or self.warmup
        if self.customers == math.inf or longest >= MOST_CUSTOMERS * self.interarrival.mean:
            raise ValueError(f"a run can have at most {MOST_CUSTOMERS:.0e} customers")
        self._define(self._make_kernel(False), **arguments)
        self._doubt_settings()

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

        Give each duration by its mean, by its rate or, as G requires, as a distribution.

        Parameters
        ----------
        notation : str
            A/S/c, and perhaps more of /K/N/D. A and S are M, D, Ek (E2, E3, ...) or G. The servers
            c, the places K (servers included) and the population N are counts or inf. The
            discipline D is FIFO, LIFO, SIRO, SPT or PS. A final +M, +D or +G is the distribution of
            patience.
        interarrival, service, patience : float or Distribution, optional
            The mean of each duration, or its distribution.
        arrival_rate, service_rate, abandon_rate : float, optional
            In place of each of those, 1 over its mean.
        **others
            Arguments of `Queue` that the notation does not give. One of `horizon` and `customers`
            is needed.

        Returns
        -------
        Queue
            The model that the notation describes.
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

        A cycle starts whenever an arrival finds the station empty. A finite population regenerates
        so only if its time away is exponential; otherwise no cycle is marked.

        Parameters
        ----------
        sim : Simulation
            One whose clock is still at 0.
        last : {"finish", "drop"}
            Whether the run goes on to finish the last cycle.

        Returns
        -------
        Station
            The collectors of the run, and the model's outputs.
        """
        check_fresh(sim, last)
        finish = not self._doubt_stability() and last == "finish"
        station = Station(sim)
        collectors = {name: getattr(station, name) for name in COLLECTORS}

        def receive(end: float, *_: object) -> Any:
            sim.run(until=end, warmup=self.warmup)
            if self._is_plain():
                return collectors.values()
            return {(name, None, 0): collector for name, collector in collectors.items()}

        station.outputs = self._make_kernel(True, finish).run_one(sim, receive)
        return station

    def _is_plain(self) -> bool:
        unbounded = self._members == math.inf and self.patience is None
        return unbounded and self.discipline == "fifo" and self.servers <= MOST_SERVERS

    def _make_kernel(self, long_run: bool, finish_cycle: bool = False) -> QueueKernel | Runner:
        horizon, customers = self.horizon or math.inf, self.customers or math.inf
        if self._is_plain():
            return QueueKernel(
                self.interarrival._inverter,
                self.service._inverter,
                self.servers,
                self._places,
                horizon,
                customers,
                self.warmup,
                self.threshold,
                long_run,
                finish_cycle,
            )
        station = ServiceStation(self.servers, capacity=self._places, discipline=self.discipline)
        coming: dict[str, Any] = {"arrivals": self.interarrival}
        if self._members < math.inf:
            coming = {"population": self._members, "time_away": self.interarrival}
        plan, graph = make_plan(
            {"queue": station},
            {"customers": CustomerClass(service=self.service, patience=self.patience, **coming)},
            lambda purpose, *_: "arrivals" if purpose == "away" else purpose,
            horizon=horizon,
            customers=customers,
            warmup=self.warmup,
            threshold=self.threshold,
            most_present=MOST_PRESENT,
        )
        # Every queue has the same streams and controls, whether it draws on them or not.
        idle = {"patience": Inverter.constant(1), "order": Inverter.exponential(1)}
        for draw in plan.draws:
            idle.pop(draw.stream, None)
        plan = plan._replace(draws=(*plan.draws, *(DrawPlan(*pair, 0) for pair in idle.items())))
        cycles = {"regenerates": long_run and regenerates(plan), "finish_cycle": finish_cycle}
        names = Names(["customer"], ["queue"])
        return Runner(plan, partial(_outputs, plan), graph, names, long_run=long_run, **cycles)

    def _doubt_settings(self) -> None:
        if self.warmup > 0:
            self._doubt_stability()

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


def _outputs(plan: Plan, totals: dict[str, Floats]) -> dict[str, Floats]:
    outputs = visit_outputs(plan, totals, "")
    return {name: outputs[name] for name in OUTPUTS}
