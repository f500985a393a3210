"""What does one more agent in periods 5 and 6 do for the service level?"""

from call_center import center

import desim

base = center.replace(patience_draw="waiting")
extra = base.replace(agents=[n + (period in (5, 6)) for period, n in enumerate(base.agents)])
CALLS = sum(base.arrivals)

if __name__ == "__main__":
    # These streams and replications are those of the published run, made with SSJ.
    pinned = ["busyness", "arrivals", "patience", "service"]
    models = {"base": base, "extra": extra}
    common = desim.compare(models, 1000, streams=pinned, start=1)
    independent = desim.compare(models, 1000, streams=pinned, start=1, common=False)

    print(f"{'short waits / expected calls':34}{'mean':>10}{'std':>10}{'95% ±':>10}")
    for label, estimate in {
        "base": common["base"].estimate("short_waits"),
        "extra - base, common numbers": common.difference("extra", "base", "short_waits"),
        "extra - base, independent numbers": independent.difference("extra", "base", "short_waits"),
    }.items():
        figures = estimate.value, estimate.variance**0.5, estimate.half_width
        print(f"{label:34}", *(f"{figure / CALLS:10.6f}" for figure in figures), sep="")
    gain = common.gain("extra", "base", "short_waits")
    print(f"\nCommon random numbers divide the variance by {gain:.2f}.")
