"""A value that changes at set times: a capacity, or a rate of arrivals."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Self

from numpy.typing import ArrayLike

from desim._checks import nonnegative, nonnegative_vector, positive
from desim._core import slack
from desim._settings import Fixed, fix


class Timetable:
    """Maps times, from 0, to the value that holds from then on: `Timetable({0: 2, 8: 5, 20: 2})`.

    With `repeat=24` it starts again every 24 units of time. Otherwise the last value stays.
    """

    repeat = Fixed("Make another Timetable")

    def __init__(self, changes: Mapping[float, float], *, repeat: float | None = None) -> None:
        if not isinstance(changes, Mapping):
            raise TypeError(
                "a Timetable maps times to values, such as {0: 2, 8: 5}. For a list with a value "
                "for each period, use Timetable.by_period(values, period)."
            )
        pairs = sorted(
            (nonnegative(time, "a time"), nonnegative(value, f"the value at {time}"))
            for time, value in changes.items()
        )
        if not pairs or pairs[0][0] != 0:
            raise ValueError("a Timetable needs a value at time 0")
        self._times, self._values = zip(*pairs, strict=True)
        self._repeat = None if repeat is None else positive(repeat, "repeat")
        if self._repeat is not None and self._repeat <= self._times[-1]:
            raise ValueError(
                f"repeat is the length of the cycle, so it must be above the last time, "
                f"{self._times[-1]:g}; got {repeat}"
            )
        fix(self, repeat=repeat)

    @classmethod
    def by_period(cls, values: ArrayLike, period: float, *, then: float | None = None) -> Self:
        """A value for each period of equal length. They repeat, unless `then` holds after them."""
        listed, period = nonnegative_vector(values, "values").tolist(), positive(period, "period")
        changes = {i * period: value for i, value in enumerate(listed)}
        if then is None:
            return cls(changes, repeat=len(listed) * period)
        return cls(changes | {len(listed) * period: then})

    def __repr__(self) -> str:
        listed = ", ".join(f"{t:g}: {v:g}" for t, v in zip(self._times, self._values, strict=True))
        return f"Timetable({{{listed}}}, repeat={self._repeat})"

    def __call__(self, time: float) -> float:
        """The value in force at a time."""
        spells = self._spells(nonnegative(time, "time"))
        _, end, value, _ = next(spells)
        if end - time <= slack(time, math.inf):
            _, following_end, following, _ = next(spells)
            if end - time <= slack(time, following_end - end):
                return float(following)
        return float(value)

    def _spells(self, since: float) -> Iterator[tuple[float, float, float, int]]:
        """The start, end, value and cycle of each stretch of time from `since` on."""
        times, length = self._times, self._repeat
        # Starting a little early, and skipping, gives the same boundaries whatever `since` is.
        first = 0 if length is None else max(int(since // length) - 1, 0)
        for cycle in [0] if length is None else count(first):
            origin = cycle * (length or 0)
            last = math.inf if length is None else (cycle + 1) * length
            for i in range(max(bisect_right(times, since - origin) - 2, 0), len(times)):
                end = min(origin + times[i + 1], last) if i + 1 < len(times) else last
                if end > since:
                    yield max(origin + times[i], since), end, self._values[i], cycle
                    since = end
