"""Arrival processes: each calls a function, or starts a process, at every arrival."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import accumulate, chain, repeat
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from desim import _checks, _core
from desim._checks import Floats
from desim._settings import Fixed, fix
from desim.distributions import Exponential, as_durations
from desim.errors import SimulationError
from desim.events import Event
from desim.timetables import Timetable

# A time, and whether anybody arrives then. A moment with no arrival lets a long search pause, so
# that it never runs far ahead of the clock.
Moment = tuple[float, bool]

UNIT_EXPONENTIAL = Exponential(mean=1)
ANEW = "Stop these arrivals and start new ones"


class Arrivals:
    """What the arrival processes have in common. `count` is the number so far, warm-up included."""

    def __init__(self, sim: _core.Simulation, name: str) -> None:
        self._event = _Arrival(sim, self)
        self.sim, self.name, self.count = self._event.sim, name, 0
        self._begun = False

    def start(
        self,
        customer: Callable[..., Any],
        *args: Any,
        until: float = math.inf,
        limit: int | None = None,
    ) -> Self:
        """Call `customer(*args)` at each arrival from now to before `until`, up to `limit` times.

        If that gives a generator or a Process, it is started.
        """
        if not callable(customer):
            raise TypeError(
                f"start needs a function to call at each arrival, got {customer!r:.80}. "
                "Pass the function itself: arrivals.start(customer)."
            )
        most = math.inf if limit is None else _checks.whole(limit, "limit", 0)
        self._event.begin(self._begin(until), customer, args, most)
        return self

    def stop(self) -> None:
        """Let nobody else arrive."""
        self._event.cancel()

    def times(self, until: float) -> Floats:
        """The times of the arrivals from now until before `until`, in place of starting them."""
        moments = self._begin(_checks.real(until, "until"))
        return np.array([time for time, due in moments if due and self._confirms(time)])

    def _begin(self, until: float) -> Iterator[Moment]:
        if until != math.inf and _checks.real(until, "until") < self.sim.now:
            raise ValueError(f"until must not be before the clock, {self.sim.now:g}, got {until}")
        if self._begun:
            raise SimulationError(f"the arrivals {self.name!r} were already used. Create new ones.")
        self._begun = True
        return _before(until, self.sim.now, self._moments(self.sim.now))

    def _moments(self, since: float) -> Iterator[Moment]:
        raise NotImplementedError

    def _confirms(self, time: float) -> bool:
        return True

    def _own_arguments(self) -> tuple[Any, ...]:
        return ()


def _before(until: float, last: float, moments: Iterator[Moment]) -> Iterator[Moment]:
    """The moments of the instants before that of `until`."""
    near = until - _core.slack(until, math.inf) if until < math.inf else until
    for moment in moments:
        time = moment[0]
        if time >= near and (time >= until or until - time <= _core.slack(until, time - last)):
            return
        last = time
        yield moment


class _Arrival(Event):
    def __init__(self, sim: _core.Simulation, arrivals: Arrivals) -> None:
        super().__init__(sim)
        self.arrivals = arrivals

    @property
    def _label(self) -> str:
        return self.arrivals.name

    def begin(
        self, moments: Iterator[Moment], customer: Callable[..., Any], args: Any, limit: float
    ) -> None:
        self.moments, self.customer, self.args, self.limit = moments, customer, args, limit
        self.plan()

    def plan(self) -> None:
        if self.arrivals.count < self.limit:
            time, self.due = next(self.moments, (None, False))
            if time is not None:
                self.schedule_at(time)

    def action(self) -> None:
        arrivals = self.arrivals
        arrives = self.due and arrivals._confirms(self.sim.now)
        arrivals.count += arrives
        self.plan()
        if arrives:
            made = self.customer(*arrivals._own_arguments(), *self.args)
            if isinstance(made, Generator):
                self.sim.start(made)
            elif isinstance(made, _core.Process) and not made._serial:
                made.start()


class PoissonArrivals(Arrivals):
    """Arrivals at a `rate` per unit of time: a number, a Timetable or a function of the time.

    A function needs `max_rate`, a bound on it; candidates at that rate are thinned. `busyness` is a
    distribution of a factor on the rate, drawn once, or once a cycle if the timetable repeats.
    Streams: `name`, and if needed `name + " busyness"` and `name + " thinning"`.
    """

    rate = Fixed("Give a rate that varies as a Timetable or as a function of the time")
    busyness = Fixed(ANEW)
    max_rate = Fixed(ANEW)

    def __init__(
        self,
        sim: _core.Simulation,
        name: str,
        rate: float | Timetable | Callable[[float], float],
        *,
        busyness: Any = None,
        max_rate: float | None = None,
    ) -> None:
        super().__init__(sim, name)
        self._function = None if isinstance(rate, Timetable) or not callable(rate) else rate
        if (self._function is None) != (max_rate is None):
            raise TypeError("a rate that is a function needs max_rate, and no other rate takes it")
        if isinstance(rate, Timetable):
            self._rates = rate
        elif isinstance(rate, Sequence | np.ndarray):
            raise TypeError("for a rate in each period, give Timetable.by_period(rates, period)")
        else:
            constant = (rate, "rate") if max_rate is None else (max_rate, "max_rate")
            self._rates = Timetable({0: _checks.nonnegative(*constant)})
        self._gap = sim.stream(name).sampler(UNIT_EXPONENTIAL)
        self._busyness: Callable[[], float] = lambda: 1.0
        if busyness is not None:
            law = as_durations(busyness, "busyness")
            self._busyness = sim.stream(f"{name} busyness").sampler(law)
        fix(self, rate=rate, busyness=busyness, max_rate=max_rate)

    def _moments(self, since: float) -> Iterator[Moment]:
        """One unit exponential per arrival is spent against the cumulative rate."""
        if not any(self._rates._values):
            return
        due, last_cycle, busyness = self._gap(), -1, 1.0
        for start, end, value, cycle in self._rates._spells(since):
            if cycle != last_cycle:
                yield start, False
                last_cycle, busyness = cycle, self._busyness()
            rate = value * busyness
            if rate > 0:
                while (time := start + due / rate) < end:
                    yield time, True
                    due += self._gap()
                due = max(due - rate * (end - start), 0)

    def _confirms(self, time: float) -> bool:
        if self._function is None:
            return True
        rate, bound = self._function(time), self._rates._values[0]
        if not 0 <= rate <= bound:
            raise ValueError(
                f"the rate of {self.name!r} is {rate} at t={time:g}, but must be from 0 to "
                f"max_rate, {bound:g}. A bound that is too low would lose arrivals."
            )
        return bool(self.sim.stream(f"{self.name} thinning").random() * bound < rate)


class RenewalArrivals(Arrivals):
    """Arrivals with independent gaps from the distribution `interarrival`, on the stream `name`."""

    interarrival = Fixed(ANEW)

    def __init__(self, sim: _core.Simulation, name: str, interarrival: Any) -> None:
        super().__init__(sim, name)
        law = as_durations(interarrival, "interarrival")
        if law.mean == 0:
            raise ValueError("interarrival is always 0, so time would never pass")
        self._gap = sim.stream(name).sampler(law)
        fix(self, interarrival=interarrival)

    def _moments(self, since: float) -> Iterator[Moment]:
        gaps = chain([since + self._gap()], iter(self._gap, None))
        return zip(accumulate(gaps), repeat(True))


class RecordedArrivals(Arrivals):
    """Arrivals at the given `times`, which need not be sorted.

    With `records`, one for each time, an arrival's record is the first argument of its customer.
    """

    records = Fixed(ANEW)

    def __init__(
        self,
        sim: _core.Simulation,
        name: str,
        times: ArrayLike,
        records: Sequence[Any] | None = None,
    ) -> None:
        super().__init__(sim, name)
        given = np.empty(0) if np.size(times) == 0 else _checks.vector(times, "times")
        order = np.argsort(given, kind="stable").tolist()
        self._times: list[float] = given[order].tolist()
        listed = None if records is None else list(records)
        if listed is not None and len(listed) != len(order):
            raise ValueError(f"there are {len(order)} times but {len(listed)} records")
        self._records = None if listed is None else [listed[i] for i in order]
        fix(self, records=records)

    def _moments(self, since: float) -> Iterator[Moment]:
        if self._times and self._times[0] < since:
            raise ValueError(f"the arrival at {self._times[0]:g} is before the clock, {since:g}")
        return zip(self._times, repeat(True))

    def _own_arguments(self) -> tuple[Any, ...]:
        return () if self._records is None else (self._records[self.count - 1],)
