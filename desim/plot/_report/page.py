"""A study as one page, for someone who did not run it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence

from desim._checks import choice, fraction
from desim.experiments import Comparison, Runs
from desim.experiments.runs import ControlsArgument
from desim.plot._pages import Page, write_page
from desim.plot._report.measures import Request, as_measures
from desim.plot._report.plans import of_plan
from desim.plot._report.runs import of_runs
from desim.plot._report.systems import of_systems
from desim.workforce import Plan


def report(
    results: Runs | Comparison | Plan,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    outputs: str | Sequence[str] | None = None,
    ratios: Mapping[str, tuple[str, str]] | None = None,
    entries: Mapping[str, Iterable[object]] | None = None,
    baseline: object = None,
    controls: ControlsArgument = None,
    confidence: float = 0.95,
) -> Page:
    """Write one page of HTML with the estimates, their warnings, and the call that repeats them.

    The page needs no network, server or script. A statistical warning appears on it, beside the
    estimate that it concerns, and is not issued.

    Parameters
    ----------
    results : Runs, Comparison, Sweep or desim.workforce.Plan
        A plan holds its own estimates, so it takes no argument below but `title`.
    path : str or path
        The file. One that is there is replaced.
    title : str, optional
        The heading of the page.
    outputs : str or list of str, optional
        The outputs to show, in order. By default, as many as fit; the page names the others.
    ratios : dict, optional
        Ratios of two outputs' expected values, which come first, such as
        ``{"wait per call": ("total_wait", "arrivals")}``.
    entries : dict, optional
        Names for the entries of flat arrays, by how the outputs' names end, such as
        ``{"by_station": network.stations}``. A ratio goes by its numerator.
    baseline : optional
        The system or the point that the others are set against. By default every pair is
        compared, or among more than five systems, each with the first.
    controls : "auto" or dict, optional
        As in `Runs.estimate`. Several systems take only "auto".
    confidence : float
        Of each estimate's interval, and of all the differences in one output together.

    Returns
    -------
    Page
        Its `path` is the file. In a notebook it shows itself.
    """
    if not isinstance(results, Runs | Comparison | Plan):
        raise TypeError(
            f"report needs Runs, a Comparison, a Sweep or a Plan of shifts, got {results!r:.80}"
        )
    if not isinstance(title, str | None):
        raise TypeError(f"title must be a string, got {title!r:.80}")
    confidence = fraction(confidence, "confidence")
    if isinstance(results, Plan):
        options = outputs, ratios, entries, baseline, controls
        if confidence != 0.95 or any(option is not None for option in options):
            raise TypeError("a plan holds its own 95% intervals, so its report takes only a title")
        study = of_plan(results)
    else:
        systems = [results] if isinstance(results, Runs) else list(results.values())
        if not all(len(runs) for runs in systems):
            raise ValueError("no run has finished, so there is nothing to report")
        measures = as_measures(systems, outputs, ratios, entries)
        request = Request(measures, outputs is not None, controls, confidence)
        if isinstance(results, Comparison):
            choice(controls, "controls", [None, "auto"])
            study = of_systems(results, request, baseline)
        elif baseline is not None:
            raise TypeError("a baseline is one of several systems, and these are the runs of one")
        else:
            # A mistake in the controls is the caller's to see, and no finding for the page.
            results._controls(controls)
            study = of_runs(results, request)
    return write_page(path, "report.html", title or study.title, study=study)
