"""Parts of a description that are valid, but cannot do what they say."""

from collections.abc import Iterator, Mapping

from desim.models._network.description import CustomerClass
from desim.models._network.flows import AtStation, AtStep, Graph, next_stations
from desim.models._network.plan import Plan


def oversights(
    plan: Plan, graph: Graph, stations: list[str], classes: Mapping[str, CustomerClass]
) -> Iterator[str]:
    visited = {station for _, station in plan.cells}
    if all(each.route is None and each.routing is None for each in classes.values()):
        for i in sorted(set(range(len(stations))) - visited)[:1]:
            yield f"nobody can get to station {stations[i]!r}. Give a class a route or routing."
    steps = [place for place in graph if isinstance(place, AtStep)]
    splits = [at for at in steps if plan.steps[at.step].kind == "fork"]
    entered = next_stations(plan, graph, [to for at in splits for to, _ in graph[at]])
    for i in sorted({i for i in entered if i is not None and plan.stations[i].limited}):
        yield (
            f"the limit of station {stations[i]!r} does not hold at a fork or a join, where "
            "customers have no server to wait on."
        )
    doors = {(at.customer_class, plan.steps[at.step].station) for at in steps if at.from_outside}
    routed = {
        (x.customer_class, x.station) for x in graph if isinstance(x, AtStation) and x.then is None
    }
    for k, (name, described) in enumerate(classes.items()):
        cells = {stations[i]: ((k, i), plan.stations[i]) for own, i in plan.cells if own == k}
        for station, (place, _) in cells.items():
            if plan.routing.get(place) and place not in routed:
                yield (
                    f"class {name!r} is always on a route at {station!r}, so its routing from "
                    "there never applies. Describe the whole way by routing."
                )
        useless = {
            ("balk", "nobody comes there from outside"): {
                at: place not in doors for at, (place, _) in cells.items()
            },
            ("patience", "nobody queues under sharing with no sharing_limit"): {
                at: x.discipline == "sharing" and x.sharing_limit == float("inf")
                for at, (_, x) in cells.items()
            },
            ("abandon_to", "it has no patience"): {
                at: plan.cells[place].patience is None for at, (place, _) in cells.items()
            },
            ("reroute_to", 'no setting of the station is "reroute"'): {
                at: "reroute" not in x.fates for at, (_, x) in cells.items()
            },
        }
        for (field, reason), by_station in useless.items():
            given = getattr(described, field)
            if isinstance(given, Mapping):
                where = [
                    at for at, idle in by_station.items() if idle and given.get(at) is not None
                ]
            else:
                where = list(by_station) if given is not None and all(by_station.values()) else []
            for at in where[:1]:
                yield f"the {field} of class {name!r} has no effect at {at!r}, since {reason}."
