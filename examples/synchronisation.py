"""How well common random numbers work depends on keeping the two systems in step.

The mean service time falls by a share δ. Each cell has the mean and the variance of the change in
the day's short waits.

    python examples/synchronisation.py [DAYS]
"""

import sys
import warnings

from variance_reduction import model

import desim

SHARES = [0.1, 0.01, 0.001]
NEEDED = model.replace(service_draw="served", patience_draw="waiting")
ROWS = {
    "independent numbers": (False, model),
    "one stream for everything": (True, NEEDED.replace(single_stream=True)),
    "service always, patience always": (True, model),
    "service always, patience if waiting": (True, model.replace(patience_draw="waiting")),
    "service if served, patience always": (True, model.replace(service_draw="served")),
    "service if served, patience if waiting": (True, NEEDED),
}

if __name__ == "__main__":
    days = int(sys.argv[1]) if sys.argv[1:] else 10_000
    # A few rare days make the smallest variances. That is warned of, and those cells are rough.
    warnings.simplefilter("ignore", desim.StatisticalWarning)
    print(f"{'':38}", *(f"{f'δ = {share}':>18}" for share in SHARES), sep="")
    for label, (common, base) in ROWS.items():
        faster = {
            str(share): base.replace(service=desim.Exponential(mean=100 * (1 - share)))
            for share in SHARES
        }
        all_four = desim.compare({"base": base, **faster}, days, common=common)
        changes = all_four.differences("short_waits", baseline="base").values()
        print(f"{label:38}", *(f"{c.value:9.2f}{c.variance:9.1f}" for c in changes), sep="")
