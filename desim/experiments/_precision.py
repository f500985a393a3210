"""The precision that `replicate_until` aims at, and how far some runs are from it."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from desim._checks import fraction, positive
from desim.errors import StatisticalWarning
from desim.experiments.runs import ControlsArgument, Runs
from desim.stats import Estimate
from desim.stats._samples import TooFew, TooSkewed

Output = str | Callable[[Runs], Estimate]

# An event that has not happened in so many has a probability below 1%, with 95% confidence.
RUNS_OF_A_CONSTANT = 300
UNTRUSTED = "the runs are still too few or too alike to trust the interval"


class Assessment(NamedTuple):
    excess: float  # the half-width over its goal
    trusted: bool
    constant: int  # the entries that never varied
    shortcoming: str  # what is lacking, and the cure
    near_zero: bool = False


class PrecisionGoal:
    def __init__(
        self,
        output: Output | Sequence[Output],
        half_width: float | None,
        relative: float | None,
        controls: ControlsArgument,
        confidence: float,
    ) -> None:
        if half_width is None and relative is None:
            raise TypeError(
                "give the goal: half_width=0.5, or relative=0.01 for 1% of the estimate"
            )
        self.absolute = 0 if half_width is None else positive(half_width, "half_width")
        self.share = 0 if relative is None else positive(relative, "relative")
        self.controls, self.confidence = controls, fraction(confidence, "confidence")
        several = isinstance(output, Iterable) and not isinstance(output, str | Mapping)
        given: Any = output
        self.outputs: list[Output] = list(given) if several else [given]
        if not self.outputs or not all(isinstance(x, str) or callable(x) for x in self.outputs):
            raise TypeError(
                "output must be a name, a function from Runs to an Estimate, or a list of one or "
                f"more of these, got {output!r:.80}"
            )
        if any(map(callable, self.outputs)) and (controls is not None or confidence != 0.95):
            raise TypeError(
                "a function makes its own estimate, so give it the controls and confidence"
            )

    def assess(self, runs: Runs) -> Assessment:
        """The state of the output that lags most."""
        states = [self.assess_one(runs, output) for output in self.outputs]
        worst = max(states, key=lambda s: (s.near_zero, s.excess > 1, not s.trusted, s.excess))
        return worst._replace(
            excess=max(state.excess for state in states),
            trusted=all(state.trusted for state in states),
            constant=sum(state.constant for state in states),
        )

    def assess_one(self, runs: Runs, output: Output) -> Assessment:
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", StatisticalWarning)
            try:
                estimate = self.estimate(runs, output)
            except TooFew:
                return Assessment(0, False, 0, f"{UNTRUSTED}. Raise max_n.")
        if np.all(np.isnan(estimate.value)):
            raise ValueError(f"{estimate.name!r} is NaN in every run, so it has no precision")
        size, of = np.abs(estimate.value), f" of {estimate.name!r}" * bool(estimate.name)
        excesses = estimate.half_width / np.maximum(max(self.absolute, 1e-100), self.share * size)
        constant = estimate.details.get("constant", False) | (estimate.half_width == 0)
        # No number of runs makes an interval narrow relative to an event that never happens.
        excesses = np.where(constant & (not self.absolute), 0, excesses)
        excess = float(np.nanmax(excesses))
        trusted = not any(doubt.category is TooSkewed for doubt in doubts)
        trusted &= len(runs) >= RUNS_OF_A_CONSTANT or not np.any(constant)
        lagging = excesses > 1
        near_zero = not self.absolute and bool(np.any(lagging & (size <= 4 * estimate.stderr)))
        if near_zero:
            shortcoming = (
                f"the mean{of} cannot be told from 0, and no interval is narrow relative to 0. "
                "The precision must be absolute: give half_width."
            )
        elif excess > 1:
            shortcoming = f"the half-width{of} is still {excess:.3g} times the goal. Raise max_n."
        else:
            shortcoming = f"{UNTRUSTED}{of}. Raise max_n."
        return Assessment(excess, trusted, int(np.sum(constant)), shortcoming, near_zero)

    def estimate(self, runs: Runs, output: Output) -> Estimate:
        if isinstance(output, str):
            return runs.estimate(output, controls=self.controls, confidence=self.confidence)
        estimate = output(runs)
        if not isinstance(estimate, Estimate):
            raise TypeError(
                "a function in place of an output must return an Estimate, as runs.ratio does, "
                f"got {estimate!r:.80}"
            )
        return estimate
