"""From a bank's log and its table of shifts to a plan that answers 80% of calls within 20 s.

python examples/bank_shifts.py LOG SHIFTS
"""

import sys
import warnings

import numpy as np
from bank import HOUR, OPENS, THRESHOLD, fit_center, read_calls

import desim
from desim import theory, workforce

COSTS, TARGET = [252, 288, 180, 180, 180, 288, 288, 288], 0.8


def erlang_c_need(calls: float, service: float) -> int:
    """The usual rule: each hour on its own, with an average day and callers who never hang up."""
    rates = {"arrival_rate": calls / HOUR, "service_rate": 1 / service}
    agents = int(calls / HOUR * service) + 1
    while theory.mmc(**rates, servers=agents).service_level(THRESHOLD) < TARGET:
        agents += 1
    return agents


def main(log: str, table: str) -> None:
    center = fit_center(read_calls(log))
    shifts = desim.data.read_shifts(table).cover[OPENS:]
    plan = workforce.schedule(center, shifts, COSTS, service_level=TARGET, workers=-1)
    needs = [erlang_c_need(calls, center.service.mean) for calls in center.arrivals]
    print(plan, end="\n\n")
    plans = {
        "by simulation": plan,
        "and 60% hourly": workforce.schedule(center, shifts, COSTS, TARGET, by_period=0.6),
        "by Erlang C": workforce.cover(needs, shifts, COSTS),
    }
    print(f"{'':16}{'cost':>6}{'service level':>18}{'worst hour':>12}")
    for name, each in plans.items():
        runs = desim.replicate(center.replace(agents=each.agents), 10_000, seed=1, workers=-1)
        level = runs.ratio("answered_in_time", "arrivals")
        hourly = runs["answered_in_time_by_period"].sum(axis=0) / runs["arrivals_by_period"].sum(
            axis=0
        )
        print(f"{name:16}{each.cost:6.0f}{f'{level:.3f}':>18}{np.min(hourly):12.2f}")
    print("\nA target for the whole day alone may give up an hour altogether.")


if __name__ == "__main__":
    warnings.showwarning = lambda message, *_, **__: print(f"Doubt: {message}\n")
    warnings.simplefilter("default", desim.StatisticalWarning)
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
