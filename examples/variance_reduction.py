"""Eleven estimators of one number: the calls in a day that wait less than 20 s.

python examples/variance_reduction.py [DAYS]
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from call_center import center

import desim
from desim import Estimate, Stratified

LEVELS, PROBABILITIES = np.array([0.8, 1.0, 1.2, 1.4]), [0.25, 0.55, 0.15, 0.05]
model = center.replace(busyness=desim.Discrete(values=LEVELS, probabilities=PROBABILITIES))


def estimators(n: int) -> dict[str, Estimate]:
    goal, calls = "short_waits", sum(model.arrivals)
    # The number of calls is a control, since its mean and its variance are known.
    overall, by_stratum = {"arrivals": calls}, {"arrivals": calls * LEVELS}
    calls_variance = calls + calls**2 * (PROBABILITIES @ (LEVELS - 1) ** 2)

    plain = desim.replicate(model, n)
    pilot = desim.replicate(model, max(n // 20, 200), start=n)
    proportional = desim.replicate(model, n, design=Stratified("busyness", PROBABILITIES))
    long_waits = plain["arrivals"] - plain[goal]
    both = desim.stats.control_variates(calls - long_waits, plain["arrivals"], calls)
    after = desim.stats.stratified(plain[goal], plain["busyness"], PROBABILITIES)

    def optimal(controls: Any) -> desim.Runs:
        design = Stratified("busyness", PROBABILITIES, "optimal", output=goal, controls=controls)
        return desim.replicate(model, n, design=design)

    for_control = optimal(by_stratum)
    return {
        "crude": plain.estimate(goal),
        "indirect": plain.estimate(goal, controls=overall, beta=1),
        "control, β from a pilot": plain.estimate(goal, controls=overall, pilot=pilot),
        "control, β from the same runs": plain.estimate(
            goal, controls=overall, covariance=calls_variance
        ),
        "indirect and control": replace(both, seconds=plain.seconds),
        "post-stratified": replace(after, seconds=plain.seconds),
        "stratified, proportional": proportional.estimate(goal),
        "stratified, optimal": optimal(None).estimate(goal),
        "proportional, with control": proportional.estimate(goal, controls=by_stratum),
        "optimal, with control": for_control.estimate(goal, controls=by_stratum),
        "optimal, with automatic controls": for_control.estimate(goal, controls="auto"),
    }


if __name__ == "__main__":
    print(desim.stats.EfficiencyTable(estimators(int(sys.argv[1]) if sys.argv[1:] else 100_000)))
