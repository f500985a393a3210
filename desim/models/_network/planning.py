"""From a whole description to its plan."""

import math
from collections.abc import Mapping
from typing import Any

from desim import _checks
from desim._core import Inverter
from desim.models._network.classes import ClassPlanner, Setting, check_class
from desim.models._network.description import CustomerClass, ServiceStation
from desim.models._network.flows import Graph, follow
from desim.models._network.numbers import StreamNames, Streams, naming
from desim.models._network.plan import BreakdownPlan, CellPlan, Plan, SourcePlan, StationPlan
from desim.models._network.stations import plan_station
from desim.models._network.steps import Steps

MOST_CELLS = 10**6


def make_plan(
    stations: Mapping[str, ServiceStation],
    classes: Mapping[str, CustomerClass],
    stream_names: StreamNames,
    **run: Any,
) -> tuple[Plan, Graph]:
    """`run` has the fields of a plan that say how long a run is and what it counts."""
    _checks.whole(len(stations) * len(classes), "stations × classes", 1, MOST_CELLS)
    station_numbers, class_numbers = ({x: i for i, x in enumerate(d)} for d in (stations, classes))
    streams = Streams(stream_names)
    station_plans: list[StationPlan] = []
    breakdowns: list[BreakdownPlan] = []
    for name, station in stations.items():
        with naming(f"station {name!r}"):
            plan, failures = plan_station(station, name, len(station_plans), streams)
        station_plans.append(plan)
        breakdowns += failures
    promoted_to: set[str] = set()
    for name, described in classes.items():
        with naming(f"class {name!r}"):
            promoted_to.update(check_class(described).class_while_waiting or ())
    steps = Steps(station_numbers, streams)
    setting = Setting(station_numbers, class_numbers, promoted_to, station_plans, streams, steps)

    planners: list[ClassPlanner] = []
    sources: list[SourcePlan] = []
    routing: dict[tuple[int, int], int] = {}
    for k, (name, described) in enumerate(classes.items()):
        with naming(f"class {name!r}"):
            planners.append(ClassPlanner(name, described, setting))
            sources += planners[k].sources()
            routing |= {(k, station): step for station, step in planners[k].next_steps()}
    if not sources:
        raise ValueError("nobody comes: give a class arrivals or a population")

    cells: dict[tuple[int, int], CellPlan] = {}
    names = list(stations)

    def cell_at(k: int, station: int) -> CellPlan:
        if (k, station) not in cells:
            with naming(f"class {planners[k].name!r} at station {names[station]!r}"):
                cells[k, station] = planners[k].cell(station)
        return cells[k, station]

    graph = follow(sources, station_plans, steps.plans, routing, cell_at)
    if not streams.draws:
        # The kernel learns through a stream that a run has been cancelled.
        streams.add(Inverter.constant(0), "unused", varies=False)
    priorities = [planner.priority for planner in planners]
    return Plan(
        classes=len(classes),
        stations=tuple(station_plans),
        breakdowns=tuple(breakdowns),
        steps=tuple(steps.plans),
        turns=len(steps.turns),
        cells=cells,
        routing=routing,
        sources=tuple(sources),
        draws=tuple(streams.draws),
        priority_span=2 * (max(priorities) - min(priorities)) + 1,
        scale=streams.scale if streams.ties and streams.scale < math.inf else 0,
        has_lists=streams.has_lists,
        is_random=streams.is_random,
        **run,
    ), graph


def regenerates(plan: Plan) -> bool:
    """Whether the future is the same in law whenever an arrival finds the network empty."""
    first, *others = plan.sources
    renewal = not others and first.rates is None and first.members == 0
    return (
        (renewal or all(source.memoryless for source in plan.sources))
        and not (plan.has_lists or plan.turns or plan.breakdowns)
        and all(station.shifts is None for station in plan.stations)
    )
