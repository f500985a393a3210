"""Following customers through a plan: where they can get, and the least that flows there."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from desim._checks import Floats
from desim.models._network.plan import CellPlan, Plan, SourcePlan, StationPlan, StepPlan


@dataclass(frozen=True, slots=True)
class AtStep:
    customer_class: int
    step: int
    from_outside: bool = False


@dataclass(frozen=True, slots=True)
class AtStation:
    customer_class: int
    station: int
    then: int | None


Place = AtStep | AtStation
# For each place, those that follow it, with a share of its customers that is sure to go there.
Graph = dict[Place, list[tuple[Place, float]]]
# Pairs of stations, where None is the outside.
Links = set[tuple[int | None, int | None]]


def start_of(source: SourcePlan) -> AtStep:
    return AtStep(source.customer_class, source.first, True)


def is_surely_served(cell: CellPlan, station: StationPlan) -> bool:
    ejects = station.fates & {"reroute", "interrupt"}
    return cell.patience is None and not cell.promotions and not ejects


def follow(
    sources: Sequence[SourcePlan],
    stations: Sequence[StationPlan],
    steps: Sequence[StepPlan],
    routing: Mapping[tuple[int, int], int],
    cell_at: Callable[[int, int], CellPlan],
) -> Graph:
    def after_step(at: AtStep) -> Iterator[tuple[Place, float]]:
        k, step, from_outside = at.customer_class, steps[at.step], at.from_outside
        if step.station is not None:
            station, balks = stations[step.station], cell_at(k, step.station).balking
            lossy = from_outside and (balks or station.limited)
            yield AtStation(k, step.station, step.then), 0 if lossy else 1
        for option, share in zip(step.options, step.shares, strict=True):
            yield AtStep(k, option, from_outside and step.kind != "fork"), share
        if step.kind == "fork" and step.then is not None:
            # Whether a piece can be lost is not looked into, so nobody is sure to go on.
            yield AtStep(k, step.then), 0

    def after_station(at: AtStation) -> Iterator[tuple[Place, float]]:
        k, number, then = at.customer_class, at.station, at.then
        cell, station = cell_at(k, number), stations[number]
        sure = is_surely_served(cell, station)
        rerouted = {k: 0.0} if "reroute" in station.fates and cell.reroute_to is None else {}
        for other, share in (rerouted | cell.classes_after).items():
            step = routing.get((other, number), 0) if then is None else then
            yield AtStep(other, step), share * sure
        for other, _ in cell.promotions:
            yield AtStation(other, number, then), 0
        for elsewhere in (cell.renege_to, cell.reroute_to):
            if elsewhere is not None:
                yield AtStation(k, elsewhere, then), 0

    graph: Graph = {}
    pending: list[Place] = [start_of(source) for source in reversed(sources)]
    while pending:
        if (place := pending.pop()) not in graph:
            found = after_step(place) if isinstance(place, AtStep) else after_station(place)
            graph[place] = list(found)
            pending += [following for following, _ in graph[place]]
    return graph


def least_loads(plan: Plan, graph: Graph) -> Floats:
    """The work for each server of each station, from those customers who are sure to bring it.

    The flows solve the traffic equations. For slots, the load is the customers for each place.
    """
    from scipy.sparse import coo_array, identity
    from scipy.sparse.linalg import spsolve

    numbers = {place: i for i, place in enumerate(graph)}
    links = [(numbers[to], numbers[at], p) for at in graph for to, p in graph[at]]
    rows, columns, shares = np.reshape(links, (-1, 3)).T
    moves = coo_array((shares, (rows.astype(int), columns.astype(int))), (len(graph),) * 2)
    entering, work = np.zeros(len(graph)), np.zeros(len(plan.stations))
    for source in plan.sources:
        entering[numbers[start_of(source)]] += source.flow
    # The small leak gives a cycle with no way out a huge flow, where it would have no solution.
    flows = spsolve((identity(len(graph)) - (1 - 1e-14) * moves).tocsc(), entering)
    for place, flow in zip(graph, flows.tolist(), strict=True):
        if isinstance(place, AtStation) and flow > 1e-12 * entering.sum():
            cell = plan.cells[place.customer_class, place.station]
            station = plan.stations[place.station]
            # Drawing anew can shorten a service.
            if is_surely_served(cell, station) and "resample" not in station.fates:
                work[place.station] += flow * (1 if station.slotted else cell.mean_service)
    with np.errstate(divide="ignore", invalid="ignore"):
        loads: Floats = work / [station.mean_servers for station in plan.stations]
    return np.where(np.isnan(loads), 0, loads)


def station_links(plan: Plan, graph: Graph) -> Links:
    """The pairs of stations between which a customer can move."""
    starts: list[Place] = [x for x in graph if isinstance(x, AtStep) and x.from_outside]
    links: Links = {(None, to) for to in next_stations(plan, graph, starts)}
    for place in graph:
        if isinstance(place, AtStation):
            # A change of class while waiting is no move.
            onward = [
                to
                for to, _ in graph[place]
                if isinstance(to, AtStep) or to.customer_class == place.customer_class
            ]
            links |= {(place.station, to) for to in next_stations(plan, graph, onward)}
    return links - {(None, None)}


def next_stations(plan: Plan, graph: Graph, places: list[Place]) -> Iterator[int | None]:
    """Those that come first from these places on. None is the exit."""
    seen = set(places)
    while places:
        place = places.pop()
        if isinstance(place, AtStation):
            yield place.station
            continue
        step, onward = plan.steps[place.step], [to for to, _ in graph.get(place, ())]
        if step.kind == "fork":
            onward.pop()
        elif step.kind == "exit" and step.then is not None:
            onward.append(AtStep(place.customer_class, step.then))
        elif step.kind == "exit":
            yield None
        places += [to for to in onward if to not in seen]
        seen.update(onward)
