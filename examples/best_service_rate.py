"""How fast should a server be, if speed and time in the system both cost money?

With one arrival a minute, the long-run cost is rate + 4/(rate − 1), which is least at a rate of 3.
"""

import numpy as np

import desim
from desim import Exponential, optimize

CUSTOMERS, WARMUP, COST_OF_TIME = 600, 100, 4


def server(sim: desim.Simulation, rate: float) -> dict[str, float]:
    gaps = sim.stream("arrivals").sample(Exponential(rate=1), CUSTOMERS)
    services = sim.stream("service").sample(Exponential(rate=rate), CUSTOMERS)
    # Lindley's recursion, unrolled: a wait is how far this walk stands above its lowest point.
    walk = np.append(0, np.cumsum(services - gaps)[:-1])
    waits = walk - np.minimum.accumulate(walk)
    # A small change of rate scales every service time and leaves the busy periods as they are. So
    # a sojourn moves by the work done since its busy period began, times -1/rate.
    done = np.cumsum(services)
    work = done - np.maximum.accumulate(np.where(waits == 0, done - services, 0))
    return {
        "cost": rate + COST_OF_TIME * (waits + services)[WARMUP:].mean(),
        "slope": 1 - COST_OF_TIME * work[WARMUP:].mean() / rate,
    }


if __name__ == "__main__":
    print("At a rate of 2, the derivative is -3.")
    for method in ("central", {"rate": "slope"}):
        print(
            optimize.gradient(server, "cost", {"rate": 2}, method=method, budget=2000), end="\n\n"
        )
    start, bounds = {"rate": 6.0}, {"rate": (1.2, 8.0)}
    for solve in (
        optimize.stochastic_approximation,
        optimize.sample_path,
        optimize.response_surface,
    ):
        print(solve(server, "cost", start, bounds=bounds, budget=4000), end="\n\n")
