"""A wrong description gets a message that names what is wrong, and where."""

import math
import pickle
import warnings

import pytest

import desim
from desim import Constant, Exponential, StatisticalWarning, Timetable
from desim.models import (
    Breakdowns,
    CustomerClass,
    Fork,
    InTurn,
    Network,
    ServiceStation,
    ShortestQueue,
    Slots,
)

ONE = Exponential(mean=1)
SHIFTS = Timetable({0: 1, 5: 2}, repeat=10)


def network(desk=2, horizon=10, warmup=0, **changes):
    customers = CustomerClass(**{"arrivals": ONE, "service": ONE, "routing": {}} | changes)
    stations = {"desk": desk, "till": 2}
    return Network(stations=stations, classes={"adult": customers}, horizon=horizon, warmup=warmup)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"routing": {"desk": {"till": 0.7, "desk": 0.4}}}, "from 'desk': .* sum to 1.1, which"),
        ({"routing": [[0, 0], [0.5, 0.6]]}, "from 'till': .* sum to 1.1"),
        ({"routing": {"desk": {"till": -0.1}}}, "probability of 'till' must be from 0 to 1"),
        ({"routing": {"desk": "tlil"}}, "no station 'tlil'. The network has 'desk', 'till'"),
        ({"routing": {"desk": {"tlil": 0}}}, "no station 'tlil'"),
        ({"routing": {"dsek": "till"}}, "routing: there is no station 'dsek'"),
        ({"routing": ["desk", "till"]}, "matrix of 2 rows .* give route"),
        ({"routing": {"desk": 3}}, "a step is a station's name"),
        ({"route": [Fork("desk")]}, "Fork takes a list"),
        ({"route": [ShortestQueue(["desk", None])]}, "no station None"),
        ({"route": [InTurn([])]}, "InTurn takes a list"),
        ({"route": ["till"], "arrivals": {"desk": ONE}}, "nobody takes the route"),
        ({"arrivals": {"door": ONE}}, "no station 'door'"),
        ({"arrivals": None}, "nobody comes"),
        ({"arrivals": Constant(value=0)}, "time would never pass"),
        ({"arrivals": 0.5}, r"arrivals: .* Exponential\(rate=0.5\).* Exponential\(mean=0.5\)"),
        ({"route": ["till"], "arrivals": None}, "give the class arrivals or a population"),
        ({"service": {"desk": ONE}, "routing": {"desk": "till"}}, "'till': .* service has no time"),
        ({"service": desim.Normal()}, "at station 'desk': service must never be negative"),
        ({"service": [1, -1]}, "service must be zero or more"),
        ({"service": [1, math.nan]}, "service must be finite"),
        ({"batch": ONE}, "batch must give whole numbers"),
        ({"batch": {"till": [2]}}, "batch is a dict by the steps of arrivals"),
        ({"time_away": ONE}, "time_away needs a population"),
        ({"population": 2.5}, "population must be a whole number"),
        ({"patience": {"door": ONE}}, "patience: there is no station 'door'"),
        ({"abandon_to": {"desk": "till"}}, "abandon_to needs a patience"),
        ({"abandon_to": {"till": 0.5}}, "abandon_to: there is no station 0.5"),
        ({"balk": 0.3}, "balk must be a list"),
        ({"balk": lambda n: n}, "balk with 2 present must be from 0 to 1"),
        ({"priority": "high"}, "priority must be a number"),
        ({"class_after_service": {"desk": "child"}}, "there is no class 'child'"),
        ({"class_while_waiting": {"child": ONE}}, "there is no class 'child'"),
        ({"class_while_waiting": ONE}, "must be a dict by class"),
    ],
)
def test_a_wrong_class(changes, message):
    with pytest.raises((TypeError, ValueError), match=message) as error:
        network(**changes)
    assert "class 'adult'" in str(error.value) or "nobody comes" in message


@pytest.mark.parametrize(
    ("desk", "message"),
    [
        (1.5, "servers must be a whole number"),
        ("two", "servers must be a number"),
        (Timetable({0: 0.5}), "servers must be a whole number"),
        (ServiceStation(waiting_room=1, capacity=2), "either capacity"),
        (ServiceStation(3, capacity=2), "capacity counts the servers too"),
        (ServiceStation(discipline="FIFO"), "discipline must be one of"),
        (ServiceStation(preempt=True), "preempt must be one of"),
        (ServiceStation(new_crew=True), "need servers that follow a timetable"),
        (ServiceStation(sharing_limit=2), "sharing_limit needs"),
        (ServiceStation(discipline="sharing", preempt="resume"), "only slows down"),
        (ServiceStation(Slots({1: 2}), preempt="resume"), "slots have no preempt"),
        (ServiceStation(Slots({1: 2}), shift_end="resume"), "only if they are capacitated"),
        (Slots({0: 2, 8: 1}, repeat=8), "repeat must be more"),
        (ServiceStation(breakdowns=ONE), "must be Breakdowns"),
        (
            ServiceStation(SHIFTS, breakdowns=Breakdowns(uptime=ONE, repair=ONE, each_server=True)),
            "needs a fixed number",
        ),
    ],
)
def test_a_wrong_station(desk, message):
    with pytest.raises((TypeError, ValueError), match=f"station 'desk': .*{message}"):
        network(desk)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"routing": {"desk": {"desk": 0.6}}}, "'desk' has a load of 1.25 per server"),
        ({"batch": 2}, "'desk' has a load of 1 per"),
        ({"route": [Fork(["till", ["till", "till"]])]}, "station 'till' has a load of 1.5 per"),
        ({"routing": {"desk": "till", "till": "desk"}}, "'desk' can never catch up, 'till' can"),
        (
            {"desk": ServiceStation(2, breakdowns=Breakdowns(uptime=ONE, repair=[3]))},
            "'desk' has a load of 2 per",
        ),
        ({"desk": Slots({1: 2}, repeat=4)}, "'desk' has a load of 2 per"),
    ],
)
def test_an_unstable_station_is_named_in_a_long_run_or_a_warm_up(changes, message, sim):
    model = network(**changes)
    with pytest.warns(StatisticalWarning, match=message):
        model.long_run(sim)
    with pytest.warns(StatisticalWarning, match=message):
        model.replace(warmup=1)


@pytest.mark.parametrize(
    "changes",
    [
        {"desk": 1, "arrivals": [1], "service": [1]},
        {"batch": [3], "patience": ONE},
        {"batch": [3], "balk": [0, 0, 0, 1]},
        {"batch": [3], "desk": ServiceStation(1, waiting_room=5), "routing": {"desk": "till"}},
        {
            "service": desim.Gamma(shape=0.2, mean=3),
            "desk": ServiceStation(
                breakdowns=Breakdowns(uptime=[0.1], repair=[0], work="resample")
            ),
        },
        {"arrivals": None, "population": 5000, "route": ["desk"]},
    ],
)
def test_a_stable_network_gets_no_such_warning(changes, sim):
    with warnings.catch_warnings(action="error"):
        network(**changes, horizon=5000, warmup=1).long_run(sim)


def test_a_queue_that_grows_behind_a_choice_is_named_after_a_long_run(sim):
    model = network(batch=[5], route=[ShortestQueue(["desk", "till"])], horizon=10_000)
    with pytest.warns(StatisticalWarning, match="'desk', 'till' was still growing"):
        model.long_run(sim)


@pytest.mark.parametrize(
    "changes",
    [
        {"desk": SHIFTS},
        {"route": [InTurn(["desk", "till"])]},
        {"service": [0.1, 0.5]},
        {"arrivals": {"desk": ONE, "till": desim.Uniform(low=1, high=2)}},
        {"arrivals": Timetable({0: 1, 5: 0.5}, repeat=10)},
        {"desk": ServiceStation(2, breakdowns=Breakdowns(uptime=ONE, repair=Constant(value=0.1)))},
    ],
)
def test_no_cycle_is_marked_where_the_network_does_not_regenerate(changes, sim):
    run = network(**{"service": Exponential(mean=0.3)} | changes, horizon=1000).long_run(sim)
    with pytest.raises(ValueError, match="got 0"):
        desim.stats.regenerative(run.present)


def test_a_balking_function_is_not_guessed_at_past_where_it_was_read(sim):
    with pytest.raises(ValueError, match="read up to 10,000"):
        network(0, balk=lambda n: 0, horizon=20_000)(sim)


def test_a_description_is_copied_and_survives_a_pickle(sim):
    routing = {"desk": {"till": 0.5}}
    model = network(ServiceStation(2, waiting_room=3), routing=routing)
    routing["desk"]["till"] = 0
    expected = model(desim.Simulation())["arrivals_by_station"].tolist()
    for copy in (model.replace(), pickle.loads(pickle.dumps(model))):
        assert copy(desim.Simulation())["arrivals_by_station"].tolist() == expected
    assert expected[1] > 0
    assert model.replace(desk=3).stations["desk"] == ServiceStation(3, waiting_room=3)
    for part in (model.stations, model.classes["adult"].routing["desk"]):
        with pytest.raises(TypeError, match="cannot change"):
            part["till"] = 1
    with pytest.raises(TypeError, match="'dsek' is neither"):
        model.replace(dsek=3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"routing": None}, "nobody can get to station 'till'"),
        ({"route": ["desk", "till"], "routing": {"desk": {"desk": 0.5}}}, "never applies"),
        ({"route": ["desk", "till"], "balk": {"till": [1]}}, "balk .* no effect at 'till'"),
        ({"route": [Fork(["desk", "till"])], "balk": [1]}, "balk .* no effect"),
        ({"desk": ServiceStation(discipline="sharing"), "patience": ONE}, "nobody queues"),
        ({"abandon_to": "till"}, "abandon_to .* has no patience"),
        ({"reroute_to": "till"}, "reroute_to .* no effect"),
        (
            {"desk": ServiceStation(capacity=2), "route": [Fork(["desk"])]},
            "limit of station 'desk'",
        ),
        ({"desk": ServiceStation(capacity=2), "route": [Fork(["till"]), "desk"]}, "at a fork or a"),
    ],
)
def test_a_part_that_has_no_effect_is_warned_of(changes, message):
    with pytest.warns(UserWarning, match=message):
        network(**changes)


def test_a_crowd_that_grows_at_unlimited_servers_is_named(sim):
    model = network(math.inf, routing={"desk": "desk"}, horizon=1000)
    with pytest.warns(StatisticalWarning, match="'desk' was still growing"):
        model.long_run(sim)


@pytest.mark.parametrize(
    "changes",
    [
        {"arrivals": None, "population": 3, "service": [0]},
        {"service": [0], "routing": {"desk": "till", "till": "desk"}},
        {"desk": 0, "patience": [0], "abandon_to": "desk"},
    ],
)
def test_a_loop_that_takes_no_time_is_an_error(changes, sim):
    with pytest.raises(ValueError, match="time stands still"):
        network(**changes)(sim)
