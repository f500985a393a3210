"""`Network` against Ciw, and a large network against a small one. It takes about two minutes."""

import resource
from collections.abc import Callable
from functools import partial
from typing import Any

import ciw
from timing import Race, Work, print_races

import desim
from desim import Exponential
from desim.models import CustomerClass, Network

ROUTING = [
    [0.0, 0.5, 0.3, 0.0, 0.0],
    [0.0, 0.0, 0.3, 0.5, 0.0],
    [0.1, 0.0, 0.0, 0.3, 0.4],
    [0.0, 0.1, 0.0, 0.0, 0.5],
    [0.1, 0.0, 0.0, 0.0, 0.0],
]
ARRIVALS = [1.0, 0.3, 0.0, 0.0, 0.0]
SERVERS = [2, 1, 1, 3, 1]
LOAD = 0.8


def service_rates() -> list[float]:
    flows = desim.theory.jackson(arrival_rates=ARRIVALS, service_rates=[9] * 5, routing=ROUTING)
    return [float(flow / LOAD / c) for flow, c in zip(flows.throughput, SERVERS, strict=True)]


def exponentials(rates: list[float], factor: float = 1) -> list[Any]:
    return [ciw.dists.Exponential(rate * factor) if rate else None for rate in rates]


def jackson() -> Any:
    return ciw.create_network(
        arrival_distributions=exponentials(ARRIVALS),
        service_distributions=exponentials(service_rates()),
        number_of_servers=SERVERS,
        routing=ROUTING,
    )


def crowded() -> Any:
    """Two classes with priorities, small waiting rooms, and reneging at every station."""
    forward = [[p * (j > i) for j, p in enumerate(row)] for i, row in enumerate(ROUTING)]
    shares = {"routine": 0.8, "urgent": 0.4}
    return ciw.create_network(
        arrival_distributions={name: exponentials(ARRIVALS, x) for name, x in shares.items()},
        service_distributions={name: exponentials(service_rates()) for name in shares},
        reneging_time_distributions={name: exponentials([0.1] * 5) for name in shares},
        routing=dict.fromkeys(shares, forward),
        priority_classes={"urgent": 0, "routine": 1},
        number_of_servers=SERVERS,
        queue_capacities=[10, 3, 3, 3, 3],
    )


def visits_of(network: Network, runs: int = 1) -> Work:
    def run() -> float:
        return float(desim.replicate(network, runs)["arrivals"].sum())

    return Work(run, run())


def against_ciw(build: Callable[[], Any]) -> Race:
    def peer() -> int:
        ciw.seed(1)
        simulation = ciw.Simulation(build())
        simulation.simulate_until_max_time(5000)
        return len(simulation.get_all_records())

    ours = visits_of(Network.from_ciw(build(), horizon=5000), 200)
    return Race("visit", ours, "Ciw", Work(peer, peer()), 200)


def ring(size: int, horizon: float) -> Network:
    """Each station has arrivals, and sends a third of its customers to each of two others."""
    names = [str(i) for i in range(size)]
    routing = {
        name: {names[(i + 1) % size]: 1 / 3, names[(i + 1 + size // 3) % size]: 1 / 3}
        for i, name in enumerate(names)
    }
    customers = CustomerClass(
        arrivals=dict.fromkeys(names, Exponential(mean=3)),
        service=Exponential(mean=LOAD),
        routing=routing,
    )
    return Network(stations=dict.fromkeys(names, 1), classes={"all": customers}, horizon=horizon)


def against_five() -> Race:
    large, small = (visits_of(ring(size, 4e6 / size)) for size in (1000, 5))
    return Race("visit", large, "5 stations", small, 1 / 3)


def print_memory() -> None:
    for horizon in (1e4, 1e7):
        visits = Network.from_ciw(crowded(), horizon=horizon).long_run(desim.Simulation())
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"peak memory after {visits.outputs['arrivals']:,.0f} visits: {peak:.1f} MB")


if __name__ == "__main__":
    print_memory()
    races: dict[str, Callable[[], Race]] = {
        "Jackson network of 5 stations": partial(against_ciw, jackson),
        "priorities, blocking and reneging": partial(against_ciw, crowded),
        "1,000 stations": against_five,
    }
    print_races(races, rounds=11)
