"""Checking a class of customers, and making the plans of its sources and its visits."""

import math
from array import array
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from desim import _checks
from desim._core import Inverter
from desim.distributions import Constant, Distribution
from desim.models._kendall import is_like
from desim.models._network.description import CustomerClass
from desim.models._network.numbers import (
    Streams,
    Times,
    long_run_mean,
    naming,
    number_of,
    shares_of,
)
from desim.models._network.plan import CellPlan, SourcePlan, StationPlan
from desim.models._network.steps import Steps
from desim.timetables import Timetable

MOST_MEMBERS = 10**7
LONGEST_BALKING = 10**4
BY_STATION = ("service", "patience", "abandon_to", "reroute_to", "balk")


class Setting(NamedTuple):
    """What the classes of one network share."""

    stations: dict[str, int]
    classes: dict[str, int]
    promoted_to: set[str]  # the classes that a waiting customer may become
    station_plans: list[StationPlan]
    streams: Streams
    steps: Steps


def check_class(described: object) -> CustomerClass:
    if not isinstance(described, CustomerClass):
        raise TypeError(f"expected a CustomerClass, got {described!r:.80}")
    for field, key in {"class_after_service": "station", "class_while_waiting": "class"}.items():
        if not isinstance(given := getattr(described, field), Mapping | None):
            raise TypeError(f"{field} must be a dict by {key}, got {given!r:.80}")
    return described


class ClassPlanner:
    def __init__(self, name: str, described: CustomerClass, setting: Setting) -> None:
        self.name, self.described, self.setting = name, described, setting
        self.priority = _checks.real(described.priority, "priority")
        self._streams, self._names = setting.streams, list(setting.stations)
        self._check_names()

    def next_steps(self) -> Iterator[tuple[int, int]]:
        """Each station that has routing, with the step that follows it."""
        for station, step in self._routing().items():
            with naming(f"the routing from {station!r}"):
                number = self.setting.steps.add(step, None, self.name, station)
            yield self.setting.stations[station], number

    def _check_names(self) -> None:
        for field in (*BY_STATION, "routing", "class_after_service"):
            given = getattr(self.described, field)
            for station in given if isinstance(given, Mapping) else ():
                with naming(field):
                    number_of(station, self.setting.stations, "station")
        for field in ("abandon_to", "reroute_to"):
            given = getattr(self.described, field)
            for station in given.values() if isinstance(given, Mapping) else [given]:
                with naming(field):
                    self._station(station, True)
        for name in self.described.class_while_waiting or ():
            with naming("class_while_waiting"):
                number_of(name, self.setting.classes, "class")

    def _routing(self) -> Mapping[str, Any]:
        given, names = self.described.routing, self._names
        if given is None or isinstance(given, Mapping):
            return given or {}
        rows = given if isinstance(given, tuple) else ()
        if [isinstance(row, tuple) and len(row) for row in rows] != [len(names)] * len(names):
            raise TypeError(
                f"routing must be a dict by station, or a matrix of {len(names)} rows and columns, "
                f"got {given!r:.80}. For stations in a fixed order, give route."
            )
        return {
            name: {to: p for to, p in zip(names, row, strict=True) if p != 0}
            for name, row in zip(names, given, strict=True)
        }

    def sources(self) -> Iterator[SourcePlan]:
        described = self.described
        arrivals, members = self._by_step(described.arrivals), self._by_step(described.population)
        batches = described.batch
        if not isinstance(batches, Mapping):
            batches = dict.fromkeys(arrivals, batches)
        needless = {
            "batch is a dict by the steps of arrivals. For chances of sizes, use Discrete": (
                batches.keys() - arrivals.keys()
            ),
            "batch needs arrivals": described.batch is not None and not arrivals,
            "time_away needs a population": described.time_away is not None and not members,
            "nobody takes the route: give the class arrivals or a population": (
                described.route is not None and not arrivals | members
            ),
            "nobody takes the route: give arrivals or population as one value, not as a dict": (
                described.route is not None and Ellipsis not in arrivals | members
            ),
        }
        for message in (message for message, fault in needless.items() if fault):
            raise ValueError(message)
        for step, given in arrivals.items():
            yield self._arrivals(given, batches.get(step), *self._first(step))
        for step, size in members.items():
            if _checks.whole(size, "population", 0, MOST_MEMBERS) > 0:
                yield self._population(int(size), *self._first(step))

    def _by_step(self, given: Any) -> dict[Any, Any]:
        """An ellipsis stands for the route."""
        listed = given if isinstance(given, Mapping) else {...: given}
        return {step: value for step, value in listed.items() if value is not None}

    def _first(self, step: Any) -> tuple[int, tuple[str, ...]]:
        """The number of a source's first step, and the place that its streams are named for."""
        place = (self.name, step) if isinstance(step, str) else (self.name,)
        if step is ...:
            step = self._names[0] if self.described.route is None else self.described.route
        with naming("the route"):
            return self.setting.steps.add(step, None, *place), place

    def _arrivals(self, given: Any, batch: Any, first: int, place: tuple[str, ...]) -> SourcePlan:
        batch = Constant(value=float(batch)) if isinstance(batch, Real) else batch
        sizes = None if batch is None else _whole(self._streams.times(batch, "batch"))
        if isinstance(given, Real):
            raise TypeError(
                f"arrivals: expected a distribution, got the number {given}. If that is a rate, "
                f"write Exponential(rate={given}). If it is the time between arrivals, write "
                f"Exponential(mean={given}) or Constant(value={given})."
            )
        gap: int | bytes
        if isinstance(given, Timetable):
            if math.inf in given._values:
                raise ValueError(f"a rate of arrivals must be finite, got {given!r:.80}")
            gap, rates = self._streams.add(Inverter.exponential(1), "arrivals", *place), given
            flow, memoryless = long_run_mean(given), len(set(given._values)) == 1
        else:
            gaps = self._gaps(given, "arrivals")
            gap, rates = self._streams.of_times(gaps, "arrivals", *place), None
            flow, memoryless = 1 / gaps.mean, _is_exponential(gaps)
        return SourcePlan(
            customer_class=self.setting.classes[self.name],
            first=first,
            gap=gap,
            rates=rates._compiled() if rates else None,
            batch=self._streams.of_times(sizes, "batch", *place) if sizes else None,
            members=0,
            flow=flow * (1 if sizes is None else sizes.mean),
            memoryless=memoryless,
        )

    def _population(self, size: int, first: int, place: tuple[str, ...]) -> SourcePlan:
        gap, memoryless = None, False
        if self.described.time_away is not None:
            away = self._gaps(self.described.time_away, "time_away")
            gap, memoryless = self._streams.of_times(away, "away", *place), _is_exponential(away)
        number = self.setting.classes[self.name]
        return SourcePlan(number, first, gap, None, None, size, 0, memoryless)

    def _gaps(self, given: Any, name: str) -> Times:
        gaps = self._streams.times(given, name)
        if gaps.mean == 0:
            raise ValueError(f"the gaps of {name} are always 0, so time would never pass")
        return gaps

    def cell(self, number: int) -> CellPlan:
        """For a station that the class can reach."""
        name, station = self._names[number], self.setting.station_plans[number]
        streams, place = self._streams, (self.name, name)
        given = {field: getattr(self.described, field) for field in BY_STATION}
        given = {k: v.get(name) if isinstance(v, Mapping) else v for k, v in given.items()}
        if given["service"] is None:
            raise ValueError("its customers can get there, but service has no time for it")
        service = streams.times(given["service"], "service")
        patience = second_service = becomes = None
        if given["patience"] is not None:
            times = streams.times(given["patience"], "patience")
            patience = streams.of_times(times, "patience", *place)
        elif isinstance(self.described.abandon_to, Mapping) and given["abandon_to"] is not None:
            raise ValueError("abandon_to needs a patience there")
        redraws = "resample" in station.fates or self.name in self.setting.promoted_to
        if redraws and isinstance(service.given, Distribution):
            second_service = streams.add(service.given._inverter, "new service", *place)
        classes_after = self._classes_after(name)
        if list(classes_after) != [self.setting.classes[self.name]]:
            becomes = streams.of_choice(classes_after, "class", *place)
        balking = _balking(given["balk"], station.places)
        waits = station.servers < math.inf or station.breakdown is not None
        return CellPlan(
            priority=self.priority,
            service=streams.of_times(service, "service", *place),
            mean_service=service.mean,
            second_service=second_service,
            patience=patience,
            renege_to=self._station(given["abandon_to"], patience is not None),
            reroute_to=self._station(given["reroute_to"], "reroute" in station.fates),
            balking=balking,
            balk_chance=streams.add(Inverter.uniform(0, 1), "balking", *place) if balking else None,
            becomes=becomes,
            classes_after=classes_after,
            promotions=tuple(self._promotions(name)) if waits else (),
        )

    def _station(self, name: Any, used: bool) -> int | None:
        number = None if name is None else number_of(name, self.setting.stations, "station")
        return number if used else None

    def _classes_after(self, station: str) -> dict[int, float]:
        given = (self.described.class_after_service or {}).get(station, {})
        chances = given if isinstance(given, Mapping) else {given: 1}
        with naming("class_after_service"):
            numbers = {name: number_of(name, self.setting.classes, "class") for name in chances}
            shares, rest = shares_of(chances)
        own = self.setting.classes[self.name]
        after = {numbers[name]: share for name, share in shares.items()}
        return after | {own: after.get(own, 0) + rest} if rest else after

    def _promotions(self, station: str) -> Iterator[tuple[int, int | bytes]]:
        for name, given in (self.described.class_while_waiting or {}).items():
            after = self._streams.times(given, f"the time to become {name!r}")
            numbers = self._streams.of_times(after, f"to {name}", self.name, station)
            yield self.setting.classes[name], numbers


def _is_exponential(times: Times) -> bool:
    return isinstance(times.given, Distribution) and is_like(times.given, "M")


def _whole(sizes: Times) -> Times:
    given = sizes.given
    probes = np.linspace(0.0005, 0.9995, 1000)
    values = np.frombuffer(given) if isinstance(given, bytes) else given.ppf(probes)
    if not np.all(np.isfinite(values) & (values == np.floor(values))):
        raise ValueError("batch must give whole numbers, as Discrete or scipy.stats.poisson do")
    return sizes


def _balking(given: Any, places: float) -> bytes:
    """The chances by the number present. A NaN ends them where a function has not been read."""
    if given is None:
        return b""
    unknown = []
    if callable(given):
        unknown = [math.nan] * (places > LONGEST_BALKING + 1)
        given = [given(n) for n in range(max(int(min(places, LONGEST_BALKING + 1)), 1))]
    elif not isinstance(given, tuple) or not given:
        raise TypeError(
            "balk must be a list of chances by the number present, or a function of that number, "
            f"got {given!r:.80}"
        )
    chances = [_checks.probability(p, f"balk with {n} present") for n, p in enumerate(given)]
    return array("d", chances + unknown).tobytes()
