"""What an estimator of a mean has found, and the interval that goes with it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from desim._checks import Floats
from desim.stats._doubts import count_unusual, doubt_rarity, doubt_size, doubt_strata
from desim.stats._intervals import (
    are_events,
    critical_value,
    for_events,
    for_paired_events,
    for_skewed,
)
from desim.stats._samples import doubt_skew
from desim.stats.estimate import Estimate, plain


class Fit(NamedTuple):
    value: Any
    stderr: Any
    dof: Any
    residuals: Floats
    details: dict[str, Any]
    # Where β was fitted: a standard error that does not take all residuals to be alike.
    sandwich: Any = 0
    strata: Sequence[tuple[float, Any, Any]] = ()  # the weight, the rows and the Fit of each

    def students(self, n: int, confidence: float, method: str) -> Estimate:
        if "beta" in self.details:
            count = self.details["controls"]
            method += f" with {count} control{'' if count == 1 else 's'}"
        return Estimate._student(
            self.value, self.stderr, self.dof, n, confidence, method, **self.details
        )

    def estimate(
        self,
        data: Floats,
        confidence: float,
        method: str,
        units: str,
        events: Literal["if 0 or 1", "paired", "none"] = "if 0 or 1",
        ignored: Any = False,
    ) -> Estimate:
        """Add the interval that suits the `data`, one row for each of the `units`, and any doubts.

        `events` says whether they count events, or are differences of such counts.
        """
        estimate, ignored = self.students(len(data), confidence, method), np.asarray(ignored)
        t, stderr = critical_value(self.dof, confidence), np.maximum(self.stderr, self.sandwich)
        value, ends = self.value, for_skewed(self.value, stderr, t, self.residuals)
        counts = np.full(data.shape[1:], events == "paired")
        if events == "if 0 or 1":
            counts = are_events(data)
        if counts.any():
            least = -1 if events == "paired" else 0
            value = np.where(counts, np.clip(value, least, 1), value)
            below, above = self._reach(np.where(counts, data, 0), confidence, events == "paired")
            low, high = np.maximum(value - below, least), np.minimum(value + above, 1)
            ends = np.where(counts, low, ends[0]), np.where(counts, high, ends[1])
        unusual = count_unusual(data)
        doubt_rarity(len(data), unusual, counts, ignored, units)
        if np.any(measured := ~counts & (unusual > 0)):
            doubt_size(len(self.residuals), units)
            parts = [(weight, data[rows]) for weight, rows, _ in self.strata]
            doubt_strata(parts, np.where(measured, ends[1] - ends[0], 0), units)
        estimate.details["constant"] = unusual == 0
        return replace(estimate, value=plain(value), interval=(plain(ends[0]), plain(ends[1])))

    def _reach(self, outcomes: Floats, confidence: float, paired: bool) -> tuple[Any, Any]:
        """How far an interval for events goes below and above the value.

        Each stratum has its own, since the events of one say nothing of another's.
        """
        if self.strata:
            parts = [
                weight * np.array(fit._reach(outcomes[rows], confidence, paired))
                for weight, rows, fit in self.strata
            ]
            return tuple(np.sqrt(np.square(parts).sum(axis=0)))
        value = np.clip(self.value, -1 if paired else 0, 1)
        stderr, t = np.maximum(self.stderr, self.sandwich), critical_value(self.dof, confidence)
        if paired:
            low, high = for_paired_events(value, stderr, t, len(outcomes))
        else:
            low, high = for_events(value, stderr, self.dof, outcomes, confidence)
        return np.maximum(value - low, 0), np.maximum(high - value, 0)

    def of_one_run(
        self, n: int, confidence: float, method: str, units: str, skew_limit: float
    ) -> Estimate:
        """Student's interval, for the batches or the cycles of a long run."""
        if np.ndim(self.value) == 0 and self.value == self.stderr == 0:
            doubt_rarity(n, np.asarray(0), np.False_, np.False_, units)
        doubt_skew(n, self.residuals, units, skew_limit)
        return self.students(n, confidence, method)
