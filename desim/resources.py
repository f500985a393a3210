"""Units that processes queue for."""

import math
from typing import Any, Literal

from desim import _core
from desim._checks import whole
from desim._hints import Hint
from desim._settings import refuse_class_attributes
from desim.events import Event
from desim.timetables import Timetable

Eviction = Literal["resume", "restart", "interrupt"]


class Resource(_core.Resource):
    """A pool of like units, such as servers, beds or agents, with its queue and its statistics.

    `capacity` is a count, `math.inf` or a Timetable. Requests go in order of priority and then of
    `discipline`, and nobody passes one that does not fit. `waiting_room` limits the queue.

    `preempt` lets a request take units from holders of a worse priority, and `shift_end` decides
    the fate of work over a capacity that has dropped. With "resume" or "restart" the holder goes
    back in the queue and its delay is paused, or begun again, without its knowing. With
    "interrupt", or if the waiting room is full, it gets Preempted.

    `wait`, `service` and `sojourn` are tallies: the first over granted requests, the others over
    those that have given their units back. `queue_length`, `busy` and `on_duty` are time averages.
    """

    release = Hint("Use `with`, or request.release()")

    def __init__(
        self,
        sim: _core.Simulation,
        name: str,
        capacity: float | Timetable = 1,
        *,
        discipline: Literal["fifo", "lifo", "random"] = "fifo",
        waiting_room: float | None = None,
        preempt: Eviction | None = None,
        shift_end: Literal["finish"] | Eviction = "finish",
    ) -> None:
        settings: dict[str, Any] = {
            "discipline": discipline,
            "waiting_room": waiting_room,
            "preempt": preempt,
            "shift_end": shift_end,
        }
        if type(self) is not Resource:
            refuse_class_attributes(self, Resource, capacity=capacity, **settings)
            # A subclass may have assigned some before it called this.
            settings |= {key: vars(self).pop(key) for key in settings if key in vars(self)}
        timetable = None
        if isinstance(capacity, dict):
            raise TypeError(f"a capacity that changes is a desim.Timetable({capacity!r:.60})")
        if isinstance(capacity, Timetable):
            for value in capacity._values:
                whole(value, "a capacity in the timetable", 0)
            timetable, capacity = capacity, capacity(getattr(sim, "now", 0))
        super().__init__(sim, name, capacity, **settings)
        if timetable is not None:
            ShiftChange(self, timetable)

    def _reported(self) -> dict[str, _core.Tally | _core.TimeAverage]:
        return {
            "capacity": self.on_duty,
            "busy": self.busy,
            "queue length": self.queue_length,
            "wait": self.wait,
            "service": self.service,
            "sojourn": self.sojourn,
            "": self._overtime,
        }

    def _remarks(self) -> list[str]:
        outcomes = {
            "timed out": self.timed_out,
            "refused": self.refused,
            "withdrawn": self.withdrawn,
        }
        counts = "".join(f", {count} {what}" for what, count in outcomes.items() if count)
        remarks = [
            f"Utilization {self.utilization:.3f}. "
            f"{self.requests} requests: {self.granted} granted{counts}."
        ]
        if self.preempted:
            remarks.append(f"{self.preempted} pre-emptions, {self.ejected} of them final.")
        if self.waiting:
            remarks.append(
                f"{self.waiting} still waiting: they count in the queue length, not in the wait."
            )
        return remarks


_core.restate_methods(Resource, "request")


class ShiftChange(Event):
    """Sets a capacity by its timetable, before any other event of the same instant.

    On its own it does not keep `run()` going, unless somebody is waiting for a later shift.
    """

    def __init__(self, resource: Resource, timetable: Timetable) -> None:
        super().__init__(resource.sim)
        self.resource, self.per_cycle = resource, len(timetable._values)
        self.spells = timetable._spells(self.sim.now)
        self.changes = self.changes_in_vain = 0
        self.other_events = -1
        self.sim._shift_changes = (*self.sim._shift_changes, self)
        self.plan(next(self.spells)[1])

    def plan(self, end: float) -> None:
        if end < math.inf:
            self.schedule_at(end, -math.inf)
            self.sim._background += 1

    def action(self) -> None:
        self.sim._background -= 1
        self.changes += 1
        self.changes_in_vain = self.changes_in_vain + 1 if self.nothing_happened() else 1
        self.other_events = self.count_other_events()
        _, end, capacity, _ = next(self.spells)
        self.plan(end)
        self.resource.capacity = capacity
        if self.sim._foreground:
            self.changes_in_vain = 0

    def count_other_events(self) -> int:
        return self.sim._fired - sum(each.changes for each in self.sim._shift_changes)

    def nothing_happened(self) -> bool:
        return self.other_events == self.count_other_events()

    def may_help(self) -> bool:
        """Whether somebody is waiting, and a whole cycle has not yet passed with no effect."""
        hopeless = self.nothing_happened() and self.changes_in_vain > self.per_cycle
        return self.pending and self.resource.waiting > 0 and not hopeless
