"""How good the plans of `workforce.schedule` are, and how long a large one takes.

python benchmarks/scheduling.py small [SEEDS]
python benchmarks/scheduling.py large
"""

import sys
import time
from collections import Counter
from itertools import product
from typing import Any

import centers
import numpy as np

import desim
from desim import workforce


def margin(problem: dict[str, Any], agents: Any, days: int) -> tuple[float, float]:
    """The least excess of a level over its target, and its standard error, on independent days."""
    runs = desim.replicate(problem["center"].replace(agents=agents), days, seed=2**31)
    found = []
    for by, target in [
        ("", 0.8),
        *((f"_{k}", v) for k, v in problem.items() if k.startswith("by_")),
    ]:
        answered, calls = (
            runs[name + by].reshape(days, -1) for name in ("answered_in_time", "arrivals")
        )
        level = answered.sum(axis=0) / calls.sum(axis=0)
        errors = (answered - level * calls).std(axis=0) / calls.mean(axis=0) / days**0.5
        found += list(zip(level - target, errors, strict=True))
    return min(found)


def optimum(problem: dict[str, Any], most: int = 8, above: float = 0) -> float:
    """The cost of the first plan that passes, of all with up to `most` agents a shift, by cost."""
    costs, shifts = np.array(problem["costs"]), np.array(problem["shifts"])
    plans = np.array(list(product(range(most + 1), repeat=costs.size)))
    plans, seen = plans[plans @ costs.ravel() > above], set()
    for plan in plans[np.argsort(plans @ costs.ravel(), kind="stable")]:
        agents = plan.reshape(costs.shape) @ shifts.T
        if agents.tobytes() not in seen:
            seen.add(agents.tobytes())
            for days in (100, 3000, 40_000, 400_000):
                excess, error = margin(problem, agents, days)
                if excess < -5 * error:
                    break
            if excess >= 0:
                return float(plan @ costs.ravel())
    raise ValueError("no plan passes")


def study(problem: dict[str, Any], seeds: int) -> tuple[float, int, Counter[float]]:
    """The optimum, how many seeds gave a good plan, and the costs that they gave."""
    best, margins, good = optimum(problem), {}, 0
    costs: Counter[float] = Counter()
    for seed in range(seeds):
        plan = workforce.schedule(**problem, seed=seed, progress=False)
        if plan.agents.tobytes() not in margins:
            margins[plan.agents.tobytes()] = margin(problem, plan.agents, 400_000)[0]
        good += plan.cost <= 1.02 * best and margins[plan.agents.tobytes()] >= -0.005
        costs[plan.cost] += 1
    return best, good, costs


if __name__ == "__main__":
    if sys.argv[1:2] == ["large"]:
        began, large = time.perf_counter(), centers.large()
        result = workforce.schedule(**large, workers=2)
        print(
            result, *result.history, f"{time.perf_counter() - began:.0f} s on two cores", sep="\n"
        )
        print(
            "Least margin, and its error, on 5,000 other days:",
            *np.round(margin(large, result.agents, 5000), 4),
        )
    else:
        repeats = int(sys.argv[2]) if sys.argv[2:] else 100
        for make in (centers.small_single_skill, centers.small_multi_skill):
            least, passed, seen_costs = study(make(), repeats)
            print(
                f"{make.__name__}: optimum {least:g}; {passed} of {repeats} good;",
                dict(seen_costs),
                flush=True,
            )
