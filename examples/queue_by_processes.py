"""An M/M/1 queue, written as the life story of a customer."""

from collections.abc import Iterator

import desim
from desim import Exponential


def mm1(sim: desim.Simulation, horizon: float = 1000) -> dict[str, float]:
    interarrival = sim.stream("arrivals").sampler(Exponential(mean=10))
    service = sim.stream("service").sampler(Exponential(mean=9))
    server = desim.Resource(sim, "server", capacity=1)

    def customer() -> Iterator[object]:
        with server.request() as request:
            yield request
            yield service()

    def arrivals() -> Iterator[float]:
        while True:
            yield interarrival()
            sim.start(customer())

    sim.start(arrivals())
    sim.run(until=horizon)
    return {"wait": server.wait.mean, "queue": server.queue_length.mean}


if __name__ == "__main__":
    one = desim.Simulation(streams=["arrivals", "service"])
    mm1(one)
    print(one.report(), end="\n\n")

    # One run is one observation. These fall below the long-run wait of 81, since they start empty.
    print(desim.replicate(mm1, 1000))
