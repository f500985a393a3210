"""Arrival processes: each calls a function, or starts a process, at every arrival."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from desim import _checks, _core
from desim._checks import Floats
from desim._settings import Fixed, fix
from desim.distributions import Exponential, as_durations
from desim.errors import SimulationError
from desim.timetables import Timetable

UNIT_EXPONENTIAL = Exponential(mean=1)
ANEW = "Stop these arrivals and start new ones"


class Arrivals:
    """What the arrival processes have in common."""

    def __init__(self, name: str, event: _core.Arrival) -> None:
        self.sim, self.name, self._event, self._begun = event.sim, name, event, False

    @property
    def count(self) -> int:
        """The arrivals so far, warm-up included."""
        return self._event.count

    @count.setter
    def count(self, count: int) -> None:
        self._event.count = count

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
        self._event.start(customer, args, self._begin(until), most)
        return self

    def stop(self) -> None:
        """Let nobody else arrive."""
        self._event.cancel()

    def times(self, until: float) -> Floats:
        """The times of the arrivals from now until before `until`, in place of starting them."""
        return np.array(self._event.times(self._begin(_checks.real(until, "until"))))

    def _begin(self, until: float) -> float:
        if until != math.inf and _checks.real(until, "until") < self.sim.now:
            raise ValueError(f"until must not be before the clock, {self.sim.now:g}, got {until}")
        if self._begun:
            raise SimulationError(f"the arrivals {self.name!r} were already used. Create new ones.")
        self._begun = True
        return until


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
        if math.inf in self._rates._values:
            raise ValueError(f"a rate must be finite, got {self._rates!r:.80}")
        gap, factor = _core.checked_simulation(sim).stream(name).sampler(UNIT_EXPONENTIAL), None
        if busyness is not None:
            factor = sim.stream(f"{name} busyness").sampler(as_durations(busyness, "busyness"))
        rates, repeat = self._rates._compiled()
        event = _core.Arrival(
            sim,
            name,
            gap=gap if any(self._rates._values) else None,
            rates=rates,
            repeat=repeat,
            busyness=factor,
        )
        event.confirms = None if self._function is None else self._confirms
        super().__init__(name, event)
        fix(self, rate=rate, busyness=busyness, max_rate=max_rate)

    def _confirms(self, time: float) -> bool:
        assert self._function is not None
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
        gaps = as_durations(interarrival, "interarrival")
        if gaps.mean == 0:
            raise ValueError("interarrival is always 0, so time would never pass")
        super().__init__(
            name,
            _core.Arrival(sim, name, gap=_core.checked_simulation(sim).stream(name).sampler(gaps)),
        )
        fix(self, interarrival=interarrival)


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
        given = np.empty(0) if np.size(times) == 0 else _checks.vector(times, "times")
        order = np.argsort(given, kind="stable").tolist()
        listed = None if records is None else list(records)
        if listed is not None and len(listed) != len(order):
            raise ValueError(f"there are {len(order)} times but {len(listed)} records")
        event = _core.Arrival(sim, name, times=given[order].tobytes())
        event.records = None if listed is None else [listed[i] for i in order]
        self._first = float(given.min(initial=math.inf))
        super().__init__(name, event)
        fix(self, records=records)

    def _begin(self, until: float) -> float:
        until = super()._begin(until)
        if self._first < (now := self.sim.now):
            raise ValueError(f"the arrival at {self._first:g} is before the clock, {now:g}")
        return until
