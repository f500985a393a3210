"""Ciw's side of the benchmarks."""

from statistics import fmean

import ciw


def mmc(servers: int, horizon: float) -> float:
    """The mean wait at load 0.9, with one arrival for each unit of time."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate=1)],
        service_distributions=[ciw.dists.Exponential(rate=1 / (0.9 * servers))],
        number_of_servers=[servers],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(horizon)
    return float(fmean(record.waiting_time for record in simulation.get_all_records()))
