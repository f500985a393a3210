"""desim's side of the benchmarks, where no example serves."""

from collections.abc import Callable, Generator

import desim
from desim import Exponential

Steps = Generator[object, bool, None]


def impatient_mm10(horizon: float) -> desim.Resource:
    sim = desim.Simulation()
    interarrival = sim.stream("arrivals").sampler(Exponential(mean=1))
    service = sim.stream("service").sampler(Exponential(mean=10))
    patience = sim.stream("patience").sampler(Exponential(mean=20))
    servers = desim.Resource(sim, "servers", capacity=10)

    def customer() -> Steps:
        with servers.request(timeout=patience()) as request:
            if (yield request):
                yield service()

    def arrivals() -> Steps:
        while True:
            yield interarrival()
            sim.start(customer())

    sim.start(arrivals())
    sim.run(until=horizon)
    return servers


def queue(servers: int, horizon: float) -> desim.models.Queue:
    return desim.models.Queue.from_kendall(
        f"M/M/{servers}", interarrival=1, service=0.9 * servers, horizon=horizon
    )


def mmc(servers: int, horizon: float) -> desim.models.Station:
    return queue(servers, horizon).long_run(desim.Simulation())


def mmc_outputs(servers: int, horizon: float) -> object:
    return queue(servers, horizon)(desim.Simulation())


def hold(pending: int, events: int) -> Callable[[], None]:
    """So many events that each schedule themselves again. Each call runs about `events`."""
    sim = desim.Simulation()
    delay = sim.stream("delay").sampler(Exponential(mean=pending))

    class Again(desim.Event):
        def action(self) -> None:
            self.schedule(delay())

    for _ in range(pending):
        Again(sim).schedule(delay())
    sim.run(until=pending)
    return lambda: sim.run(until=sim.now + events)


def crowd(waiting: int, customers: int) -> Callable[[], None]:
    """A queue that stays this long. Each call sees so many off, half of them from its middle."""
    sim = desim.Simulation()
    service = sim.stream("service").sampler(Exponential(mean=2))
    patience = sim.stream("patience").sampler(Exponential(mean=2 * waiting))
    server = desim.Resource(sim, "server")

    def customer() -> Steps:
        with server.request(timeout=patience()) as request:
            if (yield request):
                yield service()
        sim.start(customer())

    for _ in range(waiting + 1):
        sim.start(customer())
    sim.run(until=3 * waiting)
    return lambda: sim.run(until=sim.now + customers)
