"""Replications of a model: so many, or as many as a precision takes."""

import inspect
import math
import os
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from desim._checks import positive, warn, whole
from desim._core import Seed
from desim.errors import StatisticalWarning
from desim.experiments._experiment import Experiment, Means, as_workers
from desim.experiments._progress import Progress
from desim.experiments._results import Model
from desim.experiments._tasks import Plan
from desim.experiments.designs import Design
from desim.experiments.runs import ControlsArgument, Runs
from desim.stats import Estimate
from desim.stats._samples import TooFew, TooSkewed

MOST_RUNS = 10**9

# A stream has 2**51 substreams. Users number theirs from 0, and these lie far above.
MOST_START = 2**40
INDEPENDENT_STRIDE = 2**41
PILOT_OFFSET = 2**50


def replicate(
    model: Model,
    n: int,
    *,
    seed: int | Sequence[int] | None = None,
    streams: Sequence[str] = (),
    start: int = 0,
    design: Design | None = None,
    workers: int = 1,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Runs:
    """Run `model` on `n` fresh simulations, numbered from `start`.

    A model is a callable that takes a Simulation and returns a mapping of names to numbers, or to
    arrays of a fixed shape. Replication r gives what `model(Simulation(seed, replication=r,
    streams=streams))` gives, unless a `design` alters its uniforms.

    `workers` is a count, or -1 for every core, and never changes the results. `progress` forces a
    bar on or off. With a `checkpoint` file, the same call goes on where it was stopped. Whatever
    exception stops it has the finished runs as its `runs`.
    """
    plan, n = as_plan(seed, streams, start, design), whole(n, "n", 1, MOST_RUNS)
    with Progress(n, progress) as bar:
        return run_experiment(model, n, plan, Means(as_workers(workers), bar, checkpoint))


def replicate_until(
    model: Model,
    output: str | Callable[[Runs], Estimate],
    *,
    half_width: float | None = None,
    relative: float | None = None,
    min_n: int = 100,
    max_n: int = 1_000_000,
    controls: ControlsArgument = None,
    confidence: float = 0.95,
    seed: int | Sequence[int] | None = None,
    streams: Sequence[str] = (),
    start: int = 0,
    design: Design | None = None,
    workers: int = 1,
    progress: bool | None = None,
) -> Runs:
    """Add runs until an output's interval is narrow enough, and return them all.

    The goal is a `half_width`, or a half-width `relative` to the estimate; given both, either will
    do. `output` is a name, or a function from Runs to an Estimate, such as a ratio. It goes on
    while the runs are too skewed to trust, and warns if it reaches `max_n` first.
    """
    if half_width is None and relative is None:
        raise TypeError("give the goal: half_width=0.5, or relative=0.01 for 1% of the estimate")
    absolute = 0 if half_width is None else positive(half_width, "half_width")
    share = 0 if relative is None else positive(relative, "relative")
    if not isinstance(output, str) and (controls is not None or confidence != 0.95):
        raise TypeError("a function makes its own estimate, so give it the controls and confidence")
    max_n = whole(max_n, "max_n", 2, MOST_RUNS)
    first = _checked(design)._rounded(min(whole(min_n, "min_n", 2), max_n))
    if first > max_n:
        raise ValueError(f"this design starts with {first} runs, but max_n is {max_n}")

    def assess(runs: Runs) -> tuple[float, bool, int]:
        """The half-width over its goal, whether to trust it, and the entries that never varied."""
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", StatisticalWarning)
            try:
                if isinstance(output, str):
                    estimate = runs.estimate(output, controls=controls, confidence=confidence)
                else:
                    estimate = output(runs)
            except TooFew:
                return 0, False, 0
        goal = np.maximum(np.maximum(absolute, share * np.abs(estimate.value)), 1e-100)
        excess = float(np.nanmax(estimate.half_width / goal))
        trusted = excess > 0 and not any(doubt.category is TooSkewed for doubt in doubts)
        return excess, trusted, int(np.sum(estimate.half_width == 0))

    with Progress(None, progress) as bar:
        means = Means(as_workers(workers), bar)
        runs = run_experiment(model, first, as_plan(seed, streams, start, design), means)
        return _add_runs(model, runs, assess, max_n, means)


def _add_runs(
    model: Model,
    runs: Runs,
    assess: Callable[[Runs], tuple[float, bool, int]],
    max_n: int,
    means: Means,
) -> Runs:
    while True:
        excess, trusted, constant = assess(runs)
        if excess <= 1 and trusted:
            if constant:
                warn(
                    f"{constant} of the output's entries never varied in {len(runs):,} runs, and "
                    "were taken as exact. If they count rare events, raise min_n."
                )
            return runs
        n, plan = len(runs), runs._design
        growth = min(max(1.05 * min(excess, 10) ** 2, 1.1 if trusted else 2), 8)
        total = plan._rounded(max(math.ceil(n * growth), n + plan._fewest))
        total = min(total, max_n - max_n % plan._group)
        if total - n < (plan._fewest if plan._group == 1 else 1):
            problem = (
                f"the half-width is still {excess:.3g} times the goal"
                if excess > 1
                else "the runs are still too few, too skewed or too alike to trust the interval"
            )
            warn(f"stopped at the cap of {n:,} runs, where {problem}. Raise max_n.")
            return runs
        extended = runs._plan._replace(design=plan._extended(n, total))
        runs = Experiment(model, total, extended, means, runs).run()


def run_experiment(model: Model, n: int, plan: Plan, means: Means) -> Runs:
    check_model(model)
    n, began = whole(n, "n", 1, MOST_RUNS), time.perf_counter()

    def pilot(design: Design, size: int) -> Runs:
        aside = Means(means.workers, Progress(None, False))
        return run_experiment(
            model, size, Plan(plan.seed, plan.start + PILOT_OFFSET, design), aside
        )

    plan = plan._replace(design=plan.design._bound(n, pilot))
    piloting = time.perf_counter() - began
    runs = Experiment(model, n, plan, means, None).run()
    runs.seconds += piloting
    return runs


def as_plan(seed: Any, streams: Sequence[str], start: int, design: Design | None) -> Plan:
    return Plan(Seed(seed, streams), whole(start, "start", 0, MOST_START), _checked(design))


def _checked(design: object) -> Design:
    if design is None:
        return Design()
    if not isinstance(design, Design):
        raise TypeError(
            f"design must be Stratified(...), Antithetic() or Sobol(...), got {design!r:.80}"
        )
    return design


def check_model(model: object) -> None:
    if not callable(model):
        raise TypeError(
            f"a model is a function of a Simulation, got {model!r:.80}. Pass the function itself, "
            "and bind its parameters with functools.partial."
        )
    if inspect.isgeneratorfunction(model):
        raise TypeError(
            "a model cannot yield. It starts its processes, calls sim.run and returns its outputs."
        )
