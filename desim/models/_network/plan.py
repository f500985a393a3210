"""A network as the kernel reads it. Stations, classes and steps are known by their numbers."""

import math
from typing import NamedTuple

from desim._core import Inverter

# The number of a stream's draw, or a list of doubles.
Numbers = int | bytes
PackedTimetable = tuple[bytes, float]


class DrawPlan(NamedTuple):
    stream: str
    inverter: Inverter
    guess: float  # at how many a run takes


class StationPlan(NamedTuple):
    servers: float  # at the start
    places: float
    room: float
    discipline: str
    sharing_limit: float
    lottery: int | None
    preempt: str | None
    shift_end: str | None
    breakdown: str | None
    shifts: PackedTimetable | None
    offset: float
    slotted: bool
    capacitated: bool
    new_crew: bool
    mean_servers: float  # in the long run, at most

    @property
    def fates(self) -> set[str | None]:
        """What may become of a service that is stopped."""
        return {self.preempt, self.shift_end, self.breakdown}

    @property
    def limited(self) -> bool:
        return min(self.places, self.room) < math.inf


class BreakdownPlan(NamedTuple):
    station: int
    servers: float
    uptime: Numbers
    repair: Numbers


class StepPlan(NamedTuple):
    """It refers only to steps that come before it in the plan."""

    kind: str
    station: int | None = None
    then: int | None = None
    options: tuple[int, ...] = ()
    shares: tuple[float, ...] = ()  # the least part of the flow that each option gets
    chance: int | None = None
    turn: int | None = None


class CellPlan(NamedTuple):
    """One class at one station."""

    priority: float
    service: Numbers
    mean_service: float
    second_service: int | None
    patience: Numbers | None
    renege_to: int | None
    reroute_to: int | None
    balking: bytes
    balk_chance: int | None
    becomes: int | None
    classes_after: dict[int, float]
    promotions: tuple[tuple[int, Numbers], ...]


class SourcePlan(NamedTuple):
    customer_class: int
    first: int
    gap: Numbers | None
    rates: PackedTimetable | None
    batch: Numbers | None
    members: int
    flow: float  # of customers from outside, in the long run
    memoryless: bool


class Plan(NamedTuple):
    classes: int
    stations: tuple[StationPlan, ...]
    breakdowns: tuple[BreakdownPlan, ...]
    steps: tuple[StepPlan, ...]
    turns: int
    cells: dict[tuple[int, int], CellPlan]  # by class and station, where customers can get
    routing: dict[tuple[int, int], int]  # the step that follows, by class and station
    sources: tuple[SourcePlan, ...]
    draws: tuple[DrawPlan, ...]
    priority_span: float
    scale: float  # of the shortest delays, or 0 if all are continuous and so nothing ties
    has_lists: bool
    is_random: bool
    horizon: float
    warmup: float
    threshold: float
    capacity: float = math.inf
    states: int = 0
    customers: float = math.inf  # after which a run ends
    most_present: int = 10**7
