"""Fit a call centre to a log of real calls, simulate it, and compare.

    python examples/bank.py LOG.csv

The log has a row for each call, with the columns date, arrival (h:mm:ss), wait and service
(seconds) and outcome (AGENT, HANG or PHANTOM).
"""

import csv
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

import desim

OPENS, CLOSES, HOUR, THRESHOLD = 7, 24, 3600, 20
Calls = NDArray[Any]


def read_calls(path: str) -> Calls:
    """The real calls of the full working days, in opening hours."""
    rows = []
    with open(path, newline="", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            hours, minutes, seconds = map(int, row["arrival"].split(":"))
            wait, outcome = float(row["wait"]), row["outcome"]
            if outcome not in ("AGENT", "HANG", "PHANTOM"):
                raise ValueError(f"unknown outcome {outcome!r}")
            # A hang-up with no wait happened inside the voice menu.
            if OPENS <= hours < CLOSES and (outcome == "AGENT" or (outcome == "HANG" and wait > 0)):
                time = (hours - OPENS) * HOUR + minutes * 60 + seconds
                rows.append((row["date"], time, wait, float(row["service"]), outcome == "AGENT"))
    fields = [("date", "U32"), ("time", int), ("wait", float), ("service", float), ("served", bool)]
    calls = np.array(rows, dtype=fields)
    dates, counts = np.unique(calls["date"], return_counts=True)
    return calls[np.isin(calls["date"], dates[counts > counts.max() / 2])]


def infer_agents(days: list[Calls]) -> list[int]:
    """When a queued call is answered, all on duty are talking: count them then, by the hour."""
    hours, talking = [], []
    for day in days:
        served = day[day["served"]]
        starts = served["time"] + served["wait"]
        ends = starts + served["service"]
        moments = starts[served["wait"] > 0]
        others = np.searchsorted(np.sort(starts), moments, "right") - np.searchsorted(
            np.sort(ends), moments, "right"
        )
        hours.append(moments // HOUR)
        talking.append(others)
    hour, count = np.concatenate(hours), np.concatenate(talking)
    return [max(1, round(count[hour == h].mean())) for h in range(CLOSES - OPENS)]


def fit_patience(calls: Calls) -> desim.Discrete:
    """Kaplan and Meier's estimate: a served call only shows that patience exceeded its wait."""
    waits = np.sort(calls["wait"])
    times, hung_up = np.unique(calls["wait"][~calls["served"]], return_counts=True)
    survival = np.cumprod(1 - hung_up / (len(waits) - np.searchsorted(waits, times)))
    return desim.Discrete(
        values=[*times, waits[-1]], probabilities=-np.diff([1, *survival, 0]).clip(max=0)
    )


def main(path: str) -> None:
    try:
        calls = read_calls(path)
    except (OSError, KeyError, ValueError, AttributeError, TypeError, csv.Error) as error:
        sys.exit(f"cannot read {path}: {error!r}\n\n{__doc__}")
    days = [calls[calls["date"] == date] for date in np.unique(calls["date"])]
    totals = np.array([len(day) for day in days])
    # Whatever the daily totals vary by, beyond a Poisson count's own variance, is busyness.
    excess = totals.var(ddof=1) - totals.mean()
    center = desim.models.CallCenter(
        agents=infer_agents(days),
        arrivals=np.bincount(calls["time"] // HOUR, minlength=CLOSES - OPENS) / len(days),
        period=HOUR,
        busyness=desim.Gamma(mean=1, std=excess**0.5 / totals.mean()) if excess > 0 else None,
        service=desim.Empirical(values=calls["service"][calls["served"]]),
        patience=fit_patience(calls),
        threshold=THRESHOLD,
    )
    runs = desim.replicate(center, 10_000)

    print(f"{len(calls):,} calls on {len(days)} full days, from {OPENS}:00 to {CLOSES}:00.")
    print("The log does not give the staffing. Each hour's is taken as the mean number of agents")
    print("talking when a queued call was answered, and is the same every day:")
    print(" ", *center.agents)
    print(f"{len(runs):,} days simulated in {runs.seconds:.1f} s on the {desim.cpu_path()} path.\n")
    print(f"{'per call, 95% intervals':28}{'simulated':>18}{'in the log':>18}")
    in_time = calls["served"] & (calls["wait"] < THRESHOLD)
    day_of = np.unique(calls["date"], return_inverse=True)[1]
    for label, output, observed, form in [
        ("wait in seconds", "total_wait", calls["wait"], ".1f"),
        ("abandon", "abandoned", ~calls["served"], ".3f"),
        (f"answered within {THRESHOLD} s", "answered_in_time", in_time, ".3f"),
    ]:
        simulated = runs.ratio(output, "arrivals")
        logged = desim.stats.ratio(np.bincount(day_of, weights=observed), totals)
        agrees = abs(simulated.value - logged.value) <= logged.half_width + simulated.half_width
        verdict = "" if agrees else "  poor fit"
        print(f"{label:28}{format(simulated, form):>18}{format(logged, form):>18}{verdict}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
