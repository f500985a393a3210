"""Units that processes queue for."""

import math
from numbers import Real
from typing import Any, Literal

from desim import _core
from desim._checks import capacity_for_a_name, whole
from desim._hints import Hint
from desim._settings import refuse_class_attributes
from desim.timetables import Timetable

Eviction = Literal["resume", "restart", "interrupt"]


class Resource(_core.Resource):
    """A pool of like units, such as servers, beds or agents, with its queue and its statistics.

    Requests go in order of priority and then of `discipline`, and nobody passes one that does not
    fit.

    `wait`, `service` and `sojourn` are tallies: the first over granted requests, the others over
    those that have given their units back. `queue_length`, `busy` and `on_duty` are time averages.

    Parameters
    ----------
    sim : Simulation
        The simulation that it belongs to.
    name : str
        For the report and for messages.
    capacity : int, math.inf or Timetable
        The number of units, zero or more. A Timetable changes it at set times.
    discipline : {"fifo", "lifo", "random"}
        The order among requests of equal priority. "random" draws on the stream `name + " order"`.
    waiting_room : int, optional
        The places in the queue. By default there is no limit.
    preempt : {"resume", "restart", "interrupt"}, optional
        Lets a request take units from holders of a worse priority. With "resume" or "restart" the
        holder goes back in the queue and its delay is paused, or begun again, without its knowing.
        With "interrupt", or if the waiting room is full, it gets Preempted.
    shift_end : {"finish", "resume", "restart", "interrupt"}
        The fate of work over a capacity that has dropped. "finish" lets it end. The others are as
        for `preempt`.
    when_full : {"refuse", "push_out"}
        A newcomer that finds the waiting room full is refused. With "push_out" it takes the place
        of the last in line, if its priority is better.
    numbered : bool
        Tell the units apart: a request knows its `unit`, the one idle longest goes first, and
        `utilization_by_unit` has a figure for each.

    Examples
    --------
    >>> sim = desim.Simulation()
    >>> desk = desim.Resource(sim, "desk", capacity=1)
    >>> def customer():
    ...     with desk.request() as request:
    ...         yield request
    ...         yield 5
    >>> customers = [sim.start(customer()) for _ in range(3)]
    >>> sim.run()
    >>> desk.wait.mean  # they waited 0, 5 and 10
    5.0
    """

    release = Hint("Use `with`, or request.release()")
    _desim_timetable: Timetable | None = None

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
        when_full: Literal["refuse", "push_out"] = "refuse",
        numbered: bool = False,
    ) -> None:
        if not isinstance(name, str) and isinstance(name, Real | Timetable):
            _core.checked_simulation(sim)
            raise capacity_for_a_name("Resource", name)
        settings: dict[str, Any] = {
            "discipline": discipline,
            "waiting_room": waiting_room,
            "preempt": preempt,
            "shift_end": shift_end,
            "when_full": when_full,
            "numbered": numbered,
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
                if value != math.inf:
                    whole(value, "a capacity in the timetable", 0)
            timetable, capacity = capacity, capacity(getattr(sim, "now", 0))
        super().__init__(sim, name, capacity, **settings)
        if timetable is not None:
            self._desim_timetable = timetable
            self._desim_follow(*timetable._compiled())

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
