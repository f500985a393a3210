"""The times and choices of a description, as streams and lists for the kernel."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from desim import _checks
from desim._core import Inverter
from desim.distributions import Discrete, Distribution, as_durations
from desim.models._network.plan import DrawPlan, Numbers
from desim.timetables import Timetable

# The name of a stream, from its purpose and the class and station that it belongs to.
StreamNames = Callable[..., str]


@contextmanager
def naming(part: str) -> Iterator[None]:
    """Say in an error which part of the description is at fault."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if type(error) not in (TypeError, ValueError):
            raise
        raise type(error)(f"{part}: {error}") from error.__cause__


def number_of(name: object, known: Mapping[str, int], kind: str) -> int:
    if isinstance(name, str) and name in known:
        return known[name]
    listed = ", ".join(map(repr, list(known)[:12])) + ", ..." * (len(known) > 12)
    raise ValueError(f"there is no {kind} {name!r:.80}. The network has {listed}.")


def shares_of(chances: Mapping[Any, Any]) -> tuple[dict[Any, float], float]:
    """The probabilities that are above 0, and what they lack of 1 by more than rounding."""
    shares = {
        key: _checks.probability(chance, f"the probability of {key!r}")
        for key, chance in chances.items()
    }
    total = math.fsum(shares.values())
    if total > 1 + 1e-8:
        raise ValueError(f"the probabilities sum to {total:.10g}, which is above 1")
    return {key: p for key, p in shares.items() if p > 0}, 1 - total if total < 1 - 1e-8 else 0


def long_run_mean(timetable: Timetable) -> float:
    if timetable.repeat is None:
        return float(timetable._values[-1])
    lengths = np.diff(timetable._times, append=timetable.repeat)
    return float(lengths @ timetable._values / timetable.repeat)


class Times(NamedTuple):
    """A distribution, or numbers to be used in turn."""

    given: Distribution | bytes
    mean: float


class Streams:
    """Collects the draws of a plan. Each has a stream to itself."""

    def __init__(self, names: StreamNames) -> None:
        self.draws: list[DrawPlan] = []
        self.scale = math.inf
        self.has_lists = self.is_random = self.ties = False
        self._names, self._taken = names, set[str]()
        self._checked: dict[int, tuple[object, Times]] = {}
        self._choices: dict[tuple[tuple[int, float], ...], Inverter] = {}

    def times(self, given: Any, name: str) -> Times:
        """Checking is slow for SciPy's distributions, and many stations may have the same one."""
        if id(given) not in self._checked:
            self._checked[id(given)] = given, _times(given, name)
        times = self._checked[id(given)][1]
        self.scale = min(self.scale, times.mean or math.inf)
        self.ties |= isinstance(times.given, bytes) or times.given._inverter.ties
        return times

    def of_times(self, times: Times, *purpose: str) -> Numbers:
        if isinstance(times.given, bytes):
            self.has_lists = True
            return times.given
        return self.add(times.given._inverter, *purpose, varies=times.given.variance != 0)

    def of_choice(self, shares: Mapping[int, float], *purpose: str) -> int:
        """Equal choices share an inverter, which is then more often in the processor's cache."""
        key = tuple(shares.items())
        if key not in self._choices:
            choice = Discrete(values=list(shares), probabilities=list(shares.values()))
            self._choices[key] = choice._inverter
        return self.add(self._choices[key], *purpose)

    def add(self, inverter: Inverter, *purpose: str, varies: bool = True) -> int:
        self.is_random |= varies
        name = first = self._names(*purpose)
        copies = 1
        while name in self._taken:
            copies += 1
            name = f"{first} {copies}"
        self._taken.add(name)
        self.draws.append(DrawPlan(name, inverter, 32))
        return len(self.draws) - 1


def _times(given: Any, name: str) -> Times:
    if not isinstance(given, tuple):
        distribution = as_durations(given, name)
        return Times(distribution, distribution.mean)
    listed = _checks.numbers(given, name)
    _checks.nonnegative_vector(np.where(listed == math.inf, 0, listed), name)
    return Times(listed.tobytes(), float(listed.mean()))
