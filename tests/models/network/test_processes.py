"""The same network written with processes, on the same streams, follows the same path."""

import pytest

import desim
from desim import Discrete, Exponential, Lognormal, Timetable
from desim.models import CustomerClass, Network, ServiceStation

GAPS = {"urgent": Exponential(mean=4), "routine": Exponential(mean=1.5)}
SERVICE = {"desk": Lognormal(mean=1.2, std=1), "ward": Exponential(mean=1.4)}
PATIENCE = Exponential(mean=6)
SHIFTS = Timetable({0: 2, 8: 1, 12: 0, 13: 3}, repeat=24)


def by_processes(sim, desk_options, warmup):
    stations = {
        "desk": desim.Resource(sim, "desk", SHIFTS, **desk_options),
        "ward": desim.Resource(sim, "ward", 2, discipline="lifo"),
    }
    total = desim.Tally(sim, "time in network")

    def visit(name, station):
        work = sim.stream(f"{name}/{station}/service").sample(SERVICE[station])
        patience = sim.stream(f"{name}/{station}/patience").sample(PATIENCE)
        with stations[station].request(priority=name == "routine", timeout=patience) as request:
            if not (yield request):
                return False
            yield work
        return True

    def customer(name):
        entered, choice = sim.now, Discrete(values=[0, 1], probabilities=[0.7, 0.3])
        if not (yield from visit(name, "desk")):
            return
        if sim.stream(f"{name}/desk/routing").sample(choice) or (yield from visit(name, "ward")):
            total.add(sim.now - entered)

    for name, gaps in GAPS.items():
        desim.RenewalArrivals(sim, f"{name}/arrivals", gaps).start(customer, name)
    sim.run(until=1000, warmup=warmup)
    both = stations.values()
    return {
        "served_by_station": [each.granted for each in both],
        "abandoned_by_station": [each.timed_out for each in both],
        "preempted_by_station": [each.preempted for each in both],
        "wait_by_station": [each.wait.mean for each in both],
        "sojourn_by_station": [each.sojourn.mean for each in both],
        "queue_length_by_station": [each.queue_length.mean for each in both],
        "utilization_by_station": [each.utilization for each in both],
        "time_in_network": total.mean,
    }


@pytest.mark.parametrize("warmup", [0, 107.5])
@pytest.mark.parametrize("shift_end", ["finish", "resume", "restart"])
@pytest.mark.parametrize("preempt", [None, "resume", "restart"])
def test_a_network_and_its_processes_agree(sim, preempt, shift_end, warmup):
    options = {"preempt": preempt, "shift_end": shift_end}
    network = Network(
        stations={
            "desk": ServiceStation(SHIFTS, **options),
            "ward": ServiceStation(2, discipline="lifo"),
        },
        classes={
            name: CustomerClass(
                arrivals=gaps,
                service=SERVICE,
                patience=PATIENCE,
                routing={"desk": {"ward": 0.7}},
                priority=name == "routine",
            )
            for name, gaps in GAPS.items()
        },
        horizon=1000,
        warmup=warmup,
    )
    found = network(desim.Simulation())
    for name, expected in by_processes(sim, options, warmup).items():
        assert found[name] == pytest.approx(expected, rel=1e-9), name
