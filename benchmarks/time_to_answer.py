"""How long it takes to estimate the call centre's G(20) to ± 0.1, at 95% confidence, on one core.

python benchmarks/time_to_answer.py

G(20) is the expected number of calls in a day that wait less than 20 s. Each line runs in full, its
pilot included, and shows the half-width that it reached.
"""

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from timing import machine

import desim

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from variance_reduction import PROBABILITIES, model

GOAL, HALF_WIDTH, PILOT = "short_waits", 0.1, 40_000


def crude(n: int, seed: int) -> desim.Estimate:
    """In parts, since the outputs of so many days would fill several gigabytes."""
    days = [
        desim.replicate(model, min(n - start, 200_000), seed=seed, start=start, progress=False)[
            GOAL
        ].copy()
        for start in range(0, n, 200_000)
    ]
    return desim.stats.mean(np.concatenate(days))


def stratified(n: int, seed: int) -> desim.Estimate:
    design = desim.Stratified("busyness", PROBABILITIES, "optimal", output=GOAL, controls="auto")
    runs = desim.replicate(model, n, seed=seed, design=design, progress=False)
    return runs.estimate(GOAL, controls="auto")


def solve(name: str, estimate: Callable[[int, int], desim.Estimate]) -> None:
    began = time.perf_counter()
    n = math.ceil(1.03 * PILOT * (estimate(PILOT, 1).half_width / HALF_WIDTH) ** 2)
    result = estimate(n, 2)
    print(f"| {name} | {n:,} | {result:.3f} | {time.perf_counter() - began:.0f} s |", flush=True)


if __name__ == "__main__":
    print(machine(), end="\n\n")
    print("| estimator | days | G(20) | time |\n| --- | --- | --- | --- |")
    solve("stratified by busyness, optimal allocation, automatic controls", stratified)
    solve("crude", crude)
