"""A large network reads its streams and its event list in other ways than a small one."""

import numpy as np
import pytest

import desim
from desim import Constant, Discrete, Exponential, Timetable
from desim.models import Breakdowns, CustomerClass, Network, ServiceStation

FAILURES = Breakdowns(uptime=Exponential(mean=9), repair=Exponential(mean=1))
# For each, the station and what differs in its customers.
KINDS = {
    "plain": (1, {}),
    "deadlines that are cancelled": (1, {"patience": Exponential(mean=40)}),
    "services that are stopped": (ServiceStation(breakdowns=FAILURES), {}),
    "sharing": (ServiceStation(discipline="sharing"), {}),
    "ties": (
        1,
        {"arrivals": Constant(value=2), "service": Discrete(values=[0, 1, 2]), "patience": [1]},
    ),
    "ties up to rounding": (1, {"arrivals": [0.1, 0.2, 3], "service": [0.3], "patience": [0.2]}),
    "lulls": (1, {"arrivals": Timetable({0: 1, 40: 0, 200: 0.01}, repeat=300)}),
}


def loops(count, station=1, horizon=700, **changes):
    """Stations that have nothing to do with each other."""
    names = [f"desk {i}" for i in range(count)]
    given = {"arrivals": Exponential(mean=2), "service": Exponential(mean=1)} | changes
    given["arrivals"] = dict.fromkeys(names, given["arrivals"])
    customers = CustomerClass(routing={name: {name: 0.4} for name in names}, **given)
    stations = dict.fromkeys(names, station)
    return Network(stations=stations, classes={"all": customers}, horizon=horizon)


@pytest.mark.parametrize("kind", KINDS)
def test_its_parts_run_as_they_would_alone(kind):
    station, changes = KINDS[kind]
    small, large = (desim.replicate(loops(n, station, **changes), 2) for n in (3, 200))
    for name in ("arrivals", "abandoned", "total_wait", "total_sojourn"):
        # In an instant the stations share the clock, which can move the last bit.
        alone = pytest.approx(small[f"{name}_by_station"], rel=1e-10)
        assert large[f"{name}_by_station"][:, :3] == alone


@pytest.mark.parametrize("state_controls", [False, True])
def test_its_parts_have_the_controls_that_they_would_alone(state_controls):
    small, large = (desim.replicate(loops(n), 2, state_controls=state_controls) for n in (3, 200))
    assert len(small._results.controls) == 9
    for label, sums in small._results.controls.items():
        assert np.array_equal(large._results.controls[label], sums)


def test_its_streams_move_on_as_if_by_single_draws():
    network, sim = loops(200, horizon=100), desim.Simulation()
    name, taken = "all/desk 7/service", 0
    uniforms = desim.Simulation().stream(name).random(1000)
    for _ in range(3):
        taken += int(network(sim)["arrivals_by_station"][7])
        assert sim.stream(name).random() == uniforms[taken]
        taken += 1


def test_a_loop_with_no_end_is_still_found():
    stuck = CustomerClass(population=500, service=Constant(value=0), routing={"a": "a"})
    others = CustomerClass(population={"b": 500}, service=Exponential(mean=1))
    network = Network(
        stations={"a": 1, "b": 500}, classes={"stuck": stuck, "others": others}, horizon=1
    )
    with pytest.raises(ValueError, match="time stands still"):
        network(desim.Simulation())
