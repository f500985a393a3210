"""Pictures of estimates and their intervals."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from desim._checks import numbers
from desim._tables import percent
from desim.errors import StatisticalWarning
from desim.experiments import Comparison, Runs, Stratified
from desim.experiments.comparison import Differences
from desim.experiments.inputs import RunsWithInputs
from desim.plot._axes import axes, literal
from desim.stats import Estimate


def estimates(
    results: Mapping[Any, Estimate] | Comparison,
    output: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """A point and an interval for each of several estimates, or for each system's `output`."""
    if isinstance(results, Comparison):
        if output is None:
            raise TypeError("name the output to draw: estimates(comparison, 'wait')")
        shown = {system: runs.estimate(output) for system, runs in results.items()}
    else:
        shown = dict(results)
    if not shown or not all(
        isinstance(x, Estimate) and np.ndim(x.value) == 0 for x in shown.values()
    ):
        raise TypeError("estimates needs a mapping of labels to Estimates of single numbers")
    joint = " − " if isinstance(results, Differences) else ", "
    labels = [joint.join(map(str, key)) if isinstance(key, tuple) else key for key in shown]
    rows, first = np.arange(len(shown)), next(iter(shown.values()))
    ax = axes(ax)
    ax.hlines(rows, *np.transpose([each.interval for each in shown.values()]))
    ax.plot([each.value for each in shown.values()], rows, "o")
    if isinstance(results, Differences):
        ax.axvline(0, color="0.5", linewidth=0.8)
        ax.set_xlabel(literal(results._title))
    else:
        ax.set_xlabel(literal(f"{output or first.name} ({percent(first.confidence)} intervals)"))
    ax.set_yticks(rows, [literal(label) for label in labels])
    ax.set_ylim(len(shown) - 0.5, -0.5)
    return ax


def convergence(
    runs: Runs, output: str, *, confidence: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The estimate of an output, and its interval, against the number of runs.

    For runs of `replicate_with_inputs`, a second band is the interval with the error of the inputs.
    """
    if runs[output].ndim != 1:
        raise ValueError(f"{output!r} is an array. Draw it with by_period.")
    final, design = runs.estimate(output, confidence=confidence), runs._design
    order = np.arange(len(runs))
    if isinstance(design, Stratified):
        # The strata were run one after another, so each first part takes its share of them all.
        strata = runs.strata
        rank = np.empty(len(runs))
        for t in range(strata.max() + 1):
            count = np.count_nonzero(strata == t)
            rank[strata == t] = np.where(np.arange(count) < 2, 0, np.arange(count) / count)
        order = np.argsort(rank, kind="stable")
    groups = len(runs) // design._group
    fewest = min(max(design._fewest, 10 // design._group, 2) if design._group == 1 else 4, groups)
    sizes = np.unique(np.geomspace(fewest, groups, 80).round().astype(int)) * design._group
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StatisticalWarning)
        steps = [
            runs._part(np.sort(order[:n])).estimate(output, confidence=confidence) for n in sizes
        ]
    ax = axes(ax)
    band = ax.fill_between(
        sizes, *np.transpose([step.interval for step in steps]), alpha=0.25, linewidth=0
    )
    ax.plot(sizes, [step.value for step in steps])
    ax.axhline(final.value, color="0.2", linestyle=":")
    if isinstance(runs, RunsWithInputs):
        low, high = map(float, final.interval)
        whole = ax.axhspan(low, high, color="0.9", linewidth=0, zorder=0)
        ax.legend([band, whole], ["error of the runs alone", "with the error of the inputs"])
    ax.set(
        xscale="log", xlabel="runs", ylabel=literal(f"{output} ({percent(confidence)} interval)")
    )
    return ax


def by_period(
    estimate: Estimate,
    starts: ArrayLike | None = None,
    *,
    observed: Estimate | ArrayLike | None = None,
    label: str = "simulated",
    ax: Axes | None = None,
) -> Axes:
    """An array output as steps within the band of its intervals, beside what was `observed`.

    `starts` places the periods on the axis, such as their hours.
    """
    if not isinstance(estimate, Estimate) or np.ndim(estimate.value) != 1:
        raise TypeError("by_period needs the Estimate of an output with a value for each period")
    count = len(estimate.value)
    left = np.arange(count, dtype=float) if starts is None else numbers(starts, "starts")
    points = observed.value if isinstance(observed, Estimate) else observed
    seen = None if points is None else numbers(points, "observed")
    for what, given in [("starts", left), ("observed", seen)]:
        if given is not None and given.shape != (count,):
            raise ValueError(f"the estimate has {count} periods, but {what} has {given.shape}")
    edges = np.append(left, left[-1] + (left[-1] - left[-2] if count > 1 else 1))
    ax = axes(ax)
    corners = np.repeat(edges, 2)[1:-1]
    (line,) = ax.plot(corners, np.repeat(estimate.value, 2), label=literal(label))
    low, high = (np.repeat(end, 2) for end in estimate.interval)
    ax.fill_between(corners, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    if seen is not None:
        bars = np.abs(observed.interval - seen) if isinstance(observed, Estimate) else None
        middles = (edges[1:] + edges[:-1]) / 2
        ax.errorbar(middles, seen, bars, fmt="o", color="0.2", ms=4, elinewidth=1, label="observed")
    ax.set(xlabel="period", ylabel=literal(estimate.name))
    ax.legend(frameon=False)
    return ax
