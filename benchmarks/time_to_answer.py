"""How long it takes to estimate the call centre's G(20) to ± 0.1, at 95% confidence, on one core.

python benchmarks/time_to_answer.py

G(20) is the expected number of calls in a day that wait less than 20 s.
"""

import sys
import time
from pathlib import Path

from timing import machine

import desim

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from variance_reduction import PROBABILITIES, model

GOAL, HALF_WIDTH = "short_waits", 0.1


def best_design() -> str:
    """Run in full, with its pilot and its checks on the way."""
    design = desim.Stratified(
        "busyness", PROBABILITIES, "optimal", output=GOAL, controls="auto", pilot=5000
    )
    began = time.perf_counter()
    runs = desim.replicate_until(
        model, GOAL, half_width=HALF_WIDTH, min_n=20_000, controls="auto", design=design
    )
    estimate = runs.estimate(GOAL, controls="auto")
    return f"{len(runs):,} | {estimate:.3f} | {time.perf_counter() - began:.0f} s"


def crude() -> str:
    """Projected from as many days as the best design needs, since the whole takes long."""
    runs = desim.replicate(model, 250_000)
    factor = (runs.estimate(GOAL).half_width / HALF_WIDTH) ** 2
    return f"{round(factor * len(runs), -4):,.0f} | | {factor * runs.seconds:.0f} s"


if __name__ == "__main__":
    print(machine(), end="\n\n")
    print("| estimator | days | G(20) | time |\n| --- | --- | --- | --- |")
    print(f"| stratified by busyness, optimal allocation, automatic controls | {best_design()} |")
    print(f"| crude, projected from 250,000 days | {crude()} |")
