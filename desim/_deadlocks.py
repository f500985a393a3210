"""Finding processes that wait for each other for ever, while the rest of the model goes on."""

import gc
from collections.abc import Iterator
from types import ModuleType
from typing import Any, NamedTuple

from desim import _core
from desim._core import Process, Request

# Through these every request could be reached, or nothing of the model's.
DEAD_ENDS = (_core.Simulation, _core.Resource, Request, ModuleType, type)


class Obstacle(NamedTuple):
    """Why a process cannot go on: `other` holds what it waits for, or is what it waits for."""

    other: Process
    since: float


class Cycle(NamedTuple):
    processes: list[Process]
    closed: float

    def describe(self) -> str:
        names = [f"process {process.name!r}" for process in self.processes]
        steps = [
            f"  {name} waits for {process._waiting_for}, and so for {following}"
            for name, process, following in zip(
                names, self.processes, [*names[1:], names[0]], strict=True
            )
        ]
        return "\n".join([f"a deadlock closed at t={self.closed:g}:", *steps])


def find_deadlocks(sim: _core.Simulation) -> list[Cycle]:
    """The cycles that no other holder, timeout, pre-emption or change of shift can break."""
    resources = [station for station in sim._stations if isinstance(station, _core.Resource)]
    holders = {id(each): each._desim_holders for each in resources if _cannot_be_broken(each)}
    search = _Search(resources, holders)
    # A request that was not entered with `with` may have been handed on, for another to release.
    while (cycles := search.cycles()) and (shared := _within_reach(sim, search.stuck, holders)):
        holders = {key: [r for r in held if r not in shared] for key, held in holders.items()}
        search = _Search(resources, holders)
    return [cycle for cycle in cycles if not all(p.daemon for p in cycle.processes)]


def _within_reach(
    sim: _core.Simulation, stuck: set[Process], holders: dict[int, list[Request]]
) -> set[Request]:
    """The bare requests that an event, a store or a process that is not stuck can get at."""
    bare = {request for held in holders.values() for request in held if not request._entered}
    unseen: list[Any] = [*sim._desim_actors, *sim._stations] if bare else []
    seen = {id(process) for process in stuck}
    while unseen:
        thing = unseen.pop()
        if id(thing) not in seen and gc.is_tracked(thing):
            seen.add(id(thing))
            if not isinstance(thing, DEAD_ENDS):
                unseen += gc.get_referents(thing)
    return {request for request in bare if id(request) in seen}


class _Search:
    def __init__(self, resources: list[_core.Resource], holders: dict[int, list[Request]]) -> None:
        self.holders = holders
        self.heads = {id(each): each._desim_head for each in resources}
        self.evicted: dict[Process | None, Request] = {
            request.process: request
            for each in resources
            if each.preempt is not None or each.shift_end != "finish"
            for request in each.queue
            if not request.pending
        }
        self.stuck: set[Process] = set()
        self.held: dict[int, tuple[int, Request | None]] = {}
        unseen: list[Any] = [request.process for held in holders.values() for request in held]
        unseen += [head.process for head in self.heads.values() if head is not None]
        while unseen:
            process = unseen.pop()
            if not isinstance(process, Process) or process in self.stuck:
                continue
            if self.awaited(process) is not None:
                self.stuck.add(process)
                unseen += _sources(self.awaited(process))

    def awaited(self, process: Process) -> Any:
        if process._awaited is not None or process._waiting_for is None:
            return process._awaited
        return self.evicted.get(process)

    def cycles(self) -> list[Cycle]:
        # All are taken to be stuck. One that could go on is struck off, which may free others.
        while freed := {p for p in self.stuck if self.obstacle(self.awaited(p)) is None}:
            self.strike_off(freed)
        found = {p: obstacle for p in self.stuck if (obstacle := self.obstacle(self.awaited(p)))}
        return list(_cycles(found))

    def strike_off(self, processes: set[Process]) -> None:
        self.stuck -= processes
        self.held.clear()

    def obstacle(self, wait: Any) -> Obstacle | None:
        """One that will never move, or None if this wait may end."""
        if wait._has_deadline:
            return None
        if isinstance(wait, Request):
            return self.shortage(wait, wait) or self.behind_the_head(wait)
        if not isinstance(wait, _core.Condition):
            source = getattr(wait, "_source", None)
            return Obstacle(source, 0) if source in self.stuck else None
        parts = [part for part in wait._parts if part.pending]
        if wait._needs_all and any(map(_may_fail, parts)):
            return None
        found = [self.obstacle(part) for part in parts]
        return next(filter(None, found), None) if wait._needs_all or all(found) else None

    def shortage(self, request: Request, waiter: Request) -> Obstacle | None:
        key = id(request.resource)
        if key not in self.held:
            for_good = [r for r in self.holders.get(key, ()) if r.process in self.stuck]
            latest = max(for_good, key=lambda holder: holder._since, default=None)
            self.held[key] = sum(holder.units for holder in for_good), latest
        units, latest = self.held[key]
        if latest is None or latest.process is None:
            return None
        resource = request.resource
        if request.units <= max([resource.capacity, *_later_capacities(resource)]) - units:
            return None
        return Obstacle(latest.process, max(latest._since, waiter._since, request._since))

    def behind_the_head(self, request: Request) -> Obstacle | None:
        head = self.heads[id(request.resource)]
        if head is None or head._has_deadline or request._jointly:
            return None
        return self.shortage(head, request) if head.process in self.stuck else None


def _cannot_be_broken(resource: _core.Resource) -> bool:
    """Whether somebody waits, and nothing but a release can give it units or send it away."""
    sheds = resource.shift_end != "finish" and bool(_later_capacities(resource))
    evicts = resource.preempt is not None or sheds
    return (
        resource.waiting > 0
        and not (resource.when_full == "push_out" and resource.waiting_room is not None)
        and not (evicts and any(holder._preemptible for holder in resource._desim_holders))
    )


def _later_capacities(resource: _core.Resource) -> list[float]:
    timetable = getattr(resource, "_desim_timetable", None)
    return [] if timetable is None else timetable._values_after(resource.sim.now)


def _leaves(wait: Any) -> Iterator[Any]:
    unseen = [wait]
    while unseen:
        wait = unseen.pop()
        if isinstance(wait, _core.Condition):
            unseen += [part for part in wait._parts if part.pending]
        else:
            yield wait


def _sources(wait: Any) -> list[Any]:
    return [getattr(leaf, "_source", None) for leaf in _leaves(wait)]


def _may_fail(wait: Any) -> bool:
    return any(leaf._has_deadline for leaf in _leaves(wait) if not isinstance(leaf, _core.Timer))


def _cycles(obstacles: dict[Process, Obstacle]) -> Iterator[Cycle]:
    seen: set[Process] = set()
    for process in sorted(obstacles, key=lambda each: each._serial):
        path = []
        while process not in seen:
            seen.add(process)
            path.append(process)
            process = obstacles[process].other
        if process in path:
            cycle = path[path.index(process) :]
            yield Cycle(cycle, max(obstacles[each].since for each in cycle))
