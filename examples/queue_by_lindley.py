"""The mean wait of the first 100 customers of an M/M/1 queue, with no event list."""

import desim
from desim import Exponential

INTERARRIVAL, SERVICE = Exponential(mean=10), Exponential(mean=9)


def lindley(sim: desim.Simulation, customers: int = 100) -> dict[str, float]:
    interarrival = sim.stream("arrivals").sampler(INTERARRIVAL)
    service = sim.stream("service").sampler(SERVICE)
    wait = total = 0.0
    for _ in range(customers - 1):
        wait = max(0, wait + service() - interarrival())
        total += wait
    return {"wait": total / customers}


if __name__ == "__main__":
    compiled = desim.models.Lindley(interarrival=INTERARRIVAL, service=SERVICE, customers=100)
    print("In Python", desim.replicate(lindley, 10_000).estimate("wait"), sep="\n")
    print("\nCompiled, the same runs", desim.replicate(compiled, 10_000).estimate("wait"), sep="\n")
