"""The long-run wait (81) and queue (8.1) of an M/M/1 queue, from two million customers."""

from collections.abc import Iterator
from typing import Any

import desim
from desim import Exponential
from desim.stats import batch_means, regenerative


def build(sim: desim.Simulation) -> desim.Resource:
    interarrival = sim.stream("arrivals").sampler(Exponential(mean=10))
    service = sim.stream("service").sampler(Exponential(mean=9))
    server = desim.Resource(sim, "server")

    def customer() -> Iterator[object]:
        if server.in_use == 0:
            sim.regenerate()  # a customer who finds nobody there starts the queue afresh
        with server.request() as request:
            yield request
            yield service()

    def arrivals() -> Iterator[float]:
        while True:
            yield interarrival()
            sim.start(customer())

    sim.start(arrivals())
    return server


if __name__ == "__main__":
    sim = desim.Simulation()
    server = build(sim)
    sim.run(until=10_000, warmup=10_000)
    sim.run_cycles(until=20_000_000)

    # Service times and the share of time busy have known means, and explain much of the wait.
    known: dict[str, Any] = {"controls": [server.service, server.busy], "means": [9, 0.9]}
    print(f"{'95% intervals':30}{'wait':>14}{'queue':>14}")
    for method in (batch_means, regenerative):
        for label, controls in [("", {}), (" with controls", known)]:
            wait = method(server.wait, **controls)
            queue = method(server.queue_length, **controls)
            print(f"{method.__name__ + label:30}{f'{wait:.1f}':>14}{f'{queue:.2f}':>14}")
