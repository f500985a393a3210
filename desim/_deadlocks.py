"""Finding processes that wait for each other for ever, while the rest of the model goes on."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from desim import _core
from desim._core import Process, Request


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
    search = _Search(resources)
    # All are taken to be stuck. One that could still go on is struck off, which may free others.
    while freed := {p for p in search.stuck if search.obstacle(p._awaited) is None}:
        search.strike_off(freed)
    obstacles = {p: found for p in search.stuck if (found := search.obstacle(p._awaited))}
    return [cycle for cycle in _cycles(obstacles) if not all(p.daemon for p in cycle.processes)]


class _Search:
    def __init__(self, resources: list[_core.Resource]) -> None:
        self.holders = {id(each): each._holders for each in resources if _cannot_be_broken(each)}
        self.heads = {id(each): each._head for each in resources}
        self.stuck: set[Process] = set()
        self.held: dict[int, tuple[int, Request | None]] = {}
        unseen: list[Any] = [r.process for holders in self.holders.values() for r in holders]
        unseen += [head.process for head in self.heads.values() if head is not None]
        while unseen:
            process = unseen.pop()
            if not isinstance(process, Process) or process in self.stuck:
                continue
            if process._awaited is not None:
                self.stuck.add(process)
                unseen += _sources(process._awaited)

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
        and not (evicts and any(holder._preemptible for holder in resource._holders))
    )


def _later_capacities(resource: _core.Resource) -> list[float]:
    timetable = getattr(resource, "_timetable", None)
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
