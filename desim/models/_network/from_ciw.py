"""Reading a network that Ciw's `create_network` made."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from desim import _checks
from desim.models._network.ciw_parts import (
    arrivals_of,
    balking_of,
    ciw,
    route_of,
    times_of,
    unknown,
)
from desim.models._network.description import (
    CustomerClass,
    InTurn,
    ServiceStation,
    ShortestQueue,
    Slots,
    frozen,
)
from desim.models._network.flows import Links
from desim.models._network.numbers import naming
from desim.models._network.plan import Plan
from desim.timetables import Timetable

DISCIPLINES = {
    ciw.disciplines.FIFO: "fifo",
    ciw.disciplines.LIFO: "lifo",
    ciw.disciplines.SIRO: "random",
}


def describe(network: Any, horizon: float, node_class: Any) -> dict[str, Any]:
    """The arguments of the same `Network`."""
    if not isinstance(network, ciw.Network):
        raise TypeError(f"from_ciw needs what ciw.create_network gives, got {network!r:.80}")
    names = [str(number + 1) for number in range(network.number_of_nodes)]
    kinds = node_class if isinstance(node_class, list) else [node_class] * len(names)
    if len(kinds) != len(names):
        raise ValueError(f"node_class needs one class, or one for each of the {len(names)} nodes")
    stations, classes = {}, {}
    for name, centre, kind in zip(names, network.service_centres, kinds, strict=True):
        with naming(f"node {name}"):
            stations[name] = _station(centre, kind)
    turns: dict[int, str] = {}
    for name in network.customer_class_names:
        with naming(f"class {name!r}"):
            classes[str(name)] = _class(network, name, stations, horizon, turns)
    routers = {_has_routes(each.routing) for each in network.customer_classes.values()}
    changes = [each.class_after_service or each.class_while_waiting for each in classes.values()]
    if len(routers) > 1 and any(changes):
        raise unknown("a change between classes of which only some have ProcessBased routing")
    capacity = getattr(network, "system_capacity", math.inf)
    return {"stations": stations, "classes": classes, "capacity": capacity}


def _station(centre: Any, kind: Any) -> ServiceStation:
    servers, room = centre.number_of_servers, float(centre.queueing_capacity)
    if centre.server_priority_function is not None:
        raise unknown("server_priority_functions", "The servers of a station are all alike.")
    if centre.service_discipline not in DISCIPLINES:
        raise unknown(f"the service discipline {_name(centre.service_discipline)}")
    if kind is ciw.PSNode:
        if isinstance(servers, ciw.Schedule) or centre.priority_preempt:
            raise unknown("a PSNode with a schedule or with pre-emption")
        return ServiceStation(
            centre.ps_threshold,
            capacity=servers + room,
            discipline="sharing",
            sharing_limit=servers,
        )
    if kind not in (None, ciw.Node):
        raise unknown(f"the node class {_name(kind)}")
    settings: dict[str, Any] = {
        "discipline": DISCIPLINES[centre.service_discipline],
        "preempt": centre.priority_preempt or None,
    }
    if not isinstance(servers, ciw.Schedule):
        return ServiceStation(servers, waiting_room=room, **settings)
    # Under a schedule, Ciw's queue capacity counts those in service too.
    settings |= {"capacity": room, "shift_end": servers.preemption or "finish"}
    settings |= {"offset": servers.offset}
    if type(servers) is ciw.Slotted:
        sizes = dict(zip(servers.slots, servers.slot_sizes, strict=True))
        slots = Slots(sizes, repeat=servers.cyclelength, capacitated=servers.capacitated)
        del settings["preempt"]  # Ciw pre-empts nobody at a slotted node
        return ServiceStation(slots, **settings)
    if type(servers) is not ciw.Schedule:
        raise unknown(f"the schedule {type(servers).__name__}")
    starts, end = [0, *servers.shift_end_dates[:-1]], servers.cyclelength
    counts = dict(zip(starts, servers.numbers_of_servers, strict=True))
    timetable = Timetable(counts, repeat=None if end == math.inf else end)
    return ServiceStation(timetable, new_crew=True, **settings)


def _class(
    network: Any,
    name: Any,
    stations: dict[str, ServiceStation],
    horizon: float,
    turns: dict[int, str],
) -> CustomerClass:
    given = network.customer_classes[name]

    def by_station(what: str, values: Sequence[Any], convert: Any) -> dict[Any, Any]:
        converted = {}
        for station, value in zip(stations, values, strict=True):
            if value is not None:
                with naming(f"{what} at node {station}"):
                    converted[station] = convert(value)
        return converted

    arrivals = by_station(
        "arrivals", given.arrival_distributions, lambda x: arrivals_of(x, horizon)
    )
    sizes = zip(given.arrival_distributions, given.batching_distributions, strict=True)
    in_batches = [None if gaps is None or _is_one(size) else size for gaps, size in sizes]
    batches = by_station("batches", in_batches, times_of)
    # Ciw ignores baulking where nobody comes from outside, and reneging under sharing.
    balks = by_station("baulking", given.baulking_functions, balking_of)
    balks = {at: function for at, function in balks.items() if at in arrivals}
    patience = by_station("reneging", given.reneging_time_distributions, times_of)
    patience = {at: x for at, x in patience.items() if stations[at].discipline != "sharing"}
    routing: dict[str, Any] = {}
    if _has_routes(given.routing):
        routes = {at: frozen([at, *route_of(given.routing, name, at)]) for at in arrivals}
        arrivals, batches = ({routes[at]: x[at] for at in x} for x in (arrivals, batches))
    elif type(given.routing) in (ciw.routing.NetworkRouting, ciw.routing.TransitionMatrix):
        routers = given.routing.routers
        if len(routers) != len(stations):
            raise ValueError(f"the routing covers {len(routers)} of the {len(stations)} nodes")
        routing = by_station("routing", routers, lambda router: _step(router, turns))
    else:
        raise unknown(f"the routing {type(given.routing).__name__}")
    matrices = [centre.class_change_matrix or None for centre in network.service_centres]
    with naming("class_change_time_distributions"):
        times = given.class_change_time_distributions.items()
        promotions = {str(to): times_of(x) for to, x in times if x is not None}
    return CustomerClass(
        arrivals=arrivals or None,
        batch=batches or None,
        service=by_station("service", given.service_distributions, times_of),
        routing=routing,
        priority=given.priority_class,
        patience=patience or None,
        balk=balks or None,
        class_after_service=by_station(
            "class changes", matrices, lambda rows: {str(to): p for to, p in rows[name].items()}
        )
        or None,
        class_while_waiting=promotions or None,
    )


def _step(router: Any, turns: dict[int, str]) -> Any:
    def station(number: int) -> str | None:
        return None if number == -1 else str(number)

    kind, routing = type(router), ciw.routing
    if kind is routing.Probabilistic:
        chances: dict[str, float] = {}
        for number, chance in zip(router.destinations, router.probs, strict=True):
            if chance > 0 and number != -1:
                chances[str(number)] = chances.get(str(number), 0) + chance
        return chances
    if kind in (routing.Direct, routing.Leave):
        return station(getattr(router, "to", -1))
    if kind in (routing.JoinShortestQueue, routing.LoadBalancing):
        _checks.choice(router.tie_break, "tie_break", ["random", "order"])
        return ShortestQueue(
            list(map(station, router.destinations)),
            count="present" if kind is routing.LoadBalancing else "waiting",
            ties="first" if router.tie_break == "order" else "random",
        )
    if kind is routing.Cycle:
        name = turns.setdefault(id(router), f"cycle {len(turns) + 1}")
        return InTurn(list(map(station, router.cycle)), name=name)
    raise unknown(f"the router {kind.__name__}")


def _has_routes(routing: Any) -> bool:
    return type(routing) in (ciw.routing.ProcessBased, ciw.routing.FlexibleProcessBased)


def _is_one(sizes: Any) -> bool:
    return type(sizes) is ciw.dists.Deterministic and sizes.value == 1


def _name(thing: Any) -> str:
    return str(getattr(thing, "__name__", type(thing).__name__))


def differences(plan: Plan, links: Links) -> Iterator[str]:
    """Where features meet in a way for which Ciw has another rule, or no sound one."""
    can_be_held = {at for at, to in links if to is not None and plan.stations[to].limited}
    cells_at = defaultdict(list)
    for (_, number), cell in plan.cells.items():
        cells_at[number].append(cell)
    for number, cells in sorted(cells_at.items()):
        station, best = plan.stations[number], min(cell.priority for cell in cells)
        lesser = [cell for cell in cells if cell.priority > best]
        victims = lesser if station.preempt else []
        set_back = victims if station.preempt != "reroute" else []
        stops = victims or station.shift_end
        found = {
            "one who has been pre-empted no longer reneges": any(
                cell.patience is not None for cell in set_back
            ),
            "one who has been pre-empted keeps its service time when it changes class": any(
                cell.promotions for cell in set_back
            ),
            "one who is blocked after service is not interrupted": stops and number in can_be_held,
            "those who are interrupted may get their servers back in another order": (
                stops and (station.discipline != "fifo" or station.slotted)
            ),
            "priorities also hold at a change of shift, and in overtime": (
                victims and station.new_crew
            ),
            "those who wait to share go by priority": (
                lesser and station.discipline == "sharing" and station.sharing_limit < math.inf
            ),
        }
        yield from (f"at node {number + 1}, {text}" for text, holds in found.items() if holds)
