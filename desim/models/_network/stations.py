"""Checking a station, and making its plan."""

import math
from collections.abc import Mapping
from typing import Any

from desim import _checks
from desim._core import Inverter
from desim.models._network.description import Breakdowns, ServiceStation, Slots
from desim.models._network.numbers import Streams, long_run_mean
from desim.models._network.plan import BreakdownPlan, StationPlan
from desim.timetables import Timetable

DISCIPLINES = ("fifo", "lifo", "random", "shortest", "sharing")
INTERRUPTIONS = ("resume", "restart", "resample", "reroute", "interrupt")
PAUSES = {"finish", "resume"}
MOST_CUSTOMERS = 10**13
MOST_FAILING_SERVERS = 10**4


def count(value: Any, name: str, least: int, most: int = MOST_CUSTOMERS) -> float:
    """A whole number, where None and infinity stand for no limit."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return math.inf
    return _checks.whole(value, name, least, most)


def plan_station(
    station: ServiceStation, name: str, number: int, streams: Streams
) -> tuple[StationPlan, list[BreakdownPlan]]:
    _checks.choice(station.discipline, "discipline", DISCIPLINES)
    _checks.choice(station.preempt, "preempt", (None, *INTERRUPTIONS))
    _checks.choice(station.shift_end, "shift_end", ("finish", *INTERRUPTIONS))
    timetable, offset = _timetable(station)
    servers = 0 if timetable else count(station.servers, "servers", 0)
    _check_together(station, timetable is not None)
    limit = count(station.sharing_limit, "sharing_limit", 1)
    places = count(station.capacity, "capacity", 0)
    room = count(station.waiting_room, "waiting_room", 0)
    if places < servers < math.inf and station.discipline != "sharing":
        raise ValueError(
            f"capacity counts the servers too, so it must be at least {servers:g}, got {places:g}. "
            "For the places of the queue alone, give waiting_room."
        )
    if timetable is None or limit < math.inf:
        places, room = min(places, room + (limit if limit < math.inf else servers)), math.inf
    breakdowns, availability = _breakdowns(station, name, number, servers, streams)
    slots = station.servers if isinstance(station.servers, Slots) else None
    lottery = None
    if station.discipline == "random":
        lottery = streams.add(Inverter.exponential(1), "order", name)
    return StationPlan(
        servers=servers,
        places=places,
        room=room,
        discipline=station.discipline,
        sharing_limit=limit,
        lottery=lottery,
        preempt=station.preempt,
        shift_end=None if station.shift_end == "finish" else station.shift_end,
        breakdown=station.breakdowns.work if station.breakdowns else None,
        shifts=timetable._compiled() if timetable else None,
        offset=offset,
        slotted=slots is not None,
        capacitated=slots is not None and bool(slots.capacitated),
        new_crew=bool(station.new_crew),
        mean_servers=availability * _mean_servers(station, timetable, servers),
    ), breakdowns


def _timetable(station: ServiceStation) -> tuple[Timetable | None, float]:
    """Slots are a timetable that counts from the first of them."""
    servers, offset = station.servers, _checks.nonnegative(station.offset, "offset")
    if isinstance(servers, Slots):
        if not isinstance(servers.sizes, Mapping) or not servers.sizes:
            raise TypeError("Slots maps the time of each slot to its size, such as {9: 4, 14: 6}")
        times = [_checks.nonnegative(time, "the time of a slot") for time in servers.sizes]
        first, last = min(times), max(times)
        if (
            servers.repeat is not None
            and _checks.positive(servers.repeat, "repeat") <= last - first
        ):
            raise ValueError(
                f"the slots span {last - first:g}, so repeat must be more, got {servers.repeat}"
            )
        sizes = {time - first: size for time, size in servers.sizes.items()}
        servers, offset = Timetable(sizes, repeat=servers.repeat), offset + first
    if not isinstance(servers, Timetable):
        return None, offset
    for value in servers._values:
        count(value, "a number of servers", 0)
    return servers, offset


def _check_together(station: ServiceStation, varies: bool) -> None:
    """Refuse settings that would have no effect, or no meaning, beside the others."""
    slots = station.servers if isinstance(station.servers, Slots) else None
    sharing, stops = station.discipline == "sharing", station.shift_end != "finish"
    restarts = {station.shift_end, getattr(station.breakdowns, "work", "resume")} - PAUSES
    faults = {
        "give either capacity, which counts the servers too, or waiting_room": (
            station.capacity is not None and station.waiting_room is not None
        ),
        "offset and new_crew need servers that follow a timetable": (
            not varies and (station.offset or station.new_crew)
        ),
        'sharing_limit needs discipline="sharing"': (
            not sharing and station.sharing_limit is not None
        ),
        "under sharing, work only slows down: it has no preempt, new_crew or slots, and it is "
        "never restarted or sent away": sharing
        and (station.preempt or station.new_crew or slots or restarts),
        "under sharing with a timetable, give capacity or a sharing_limit with waiting_room": (
            sharing and varies and station.waiting_room is not None and not station.sharing_limit
        ),
        "slots have no preempt and no new_crew": slots and (station.preempt or station.new_crew),
        "shift_end applies to slots only if they are capacitated": (
            slots and stops and not slots.capacitated
        ),
    }
    for message in (message for message, fault in faults.items() if fault):
        raise ValueError(message)


def _breakdowns(
    station: ServiceStation, name: str, number: int, servers: float, streams: Streams
) -> tuple[list[BreakdownPlan], float]:
    """With the share of the time for which a server is up."""
    given = station.breakdowns
    if given is None:
        return [], 1
    if not isinstance(given, Breakdowns):
        raise TypeError(f"breakdowns must be Breakdowns(uptime=..., repair=...), got {given!r:.80}")
    _checks.choice(given.work, "the work of breakdowns", INTERRUPTIONS)
    uptime, repair = streams.times(given.uptime, "uptime"), streams.times(given.repair, "repair")
    if uptime.mean == 0:
        raise ValueError("uptime is always 0, so the station would never work")
    if given.each_server and not 0 < servers <= MOST_FAILING_SERVERS:
        raise ValueError(
            f"each_server needs a fixed number of servers, from 1 to {MOST_FAILING_SERVERS:,}"
        )
    plans = [
        BreakdownPlan(
            number,
            1 if given.each_server else math.inf,
            streams.of_times(uptime, "uptime", name),
            streams.of_times(repair, "repair", name),
        )
        for _ in range(int(servers) if given.each_server else 1)
    ]
    return plans, 1 if uptime.mean == math.inf else uptime.mean / (uptime.mean + repair.mean)


def _mean_servers(station: ServiceStation, timetable: Timetable | None, servers: float) -> float:
    """Slots are counted by their places for each unit of time. Overtime has no simple bound."""
    if timetable is None:
        return servers
    if isinstance(station.servers, Slots):
        return sum(timetable._values) / (timetable.repeat or math.inf)
    overtime = station.shift_end == "finish" and station.discipline != "sharing"
    return math.inf if overtime and timetable.repeat else long_run_mean(timetable)
