"""Small networks whose visits can be worked out by hand."""

import math
from itertools import pairwise

import numpy as np
import pytest
from network_visits import visits_of

import desim
from desim import Constant, DeadlockWarning, Timetable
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


def jobs(times, service, **others):
    return CustomerClass(arrivals=[*np.diff([0, *times]), math.inf], service=service, **others)


def network(stations, *classes, horizon=100, **others):
    return Network(
        stations=stations,
        classes=dict(zip("abc", classes, strict=False)),
        horizon=horizon,
        **others,
    )


def column(model, name, station=None):
    visits = visits_of(model)
    return (visits[visits.station == station] if station else visits)[name].tolist()


def outputs(model):
    return model(desim.Simulation())


def test_each_output_has_its_value():
    """The second ends at "one" at 4, is held until 8, and is at "two" until 13."""
    stations = {"one": ServiceStation(waiting_room=1), "two": ServiceStation(waiting_room=0)}
    model = network(
        stations,
        jobs([1, 2, 2.5], {"one": [2, 1], "two": [5]}, route=["one", "two"]),
        horizon=20,
        threshold=0.5,
        states=2,
    )
    expected = {
        "arrivals_by_station": [3, 2],
        "served_by_station": [2, 2],
        "blocked_by_station": [1, 0],
        "delayed_by_station": [1, 0],
        "answered_in_time_by_station": [1, 2],
        "total_wait_by_station": [1, 0],
        "held_by_station": [2, 0],
        "sojourn_by_station": [4, 5],
        "queue_length_by_station": [1 / 20, 0],
        "utilization_by_station": [7 / 20, 10 / 20],
        "state_probabilities": [[13 / 20, 7 / 20], [0.5, 0.5]],
        "arrivals": 5,
        "wait": 0.25,
        "busy": 17 / 20,
        "utilization": 17 / 40,
        "entered": 3,
        "completed": 2,
        "lost": 1,
        "remaining": 0,
        "time_in_network": (7 + 11) / 2,
        "deadlocked": 0,
        "deadlock_time": math.nan,
    }
    found = outputs(model)
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, err_msg=name)


@pytest.mark.parametrize(
    ("preempt", "leaves", "completed"),
    [
        (None, [10, 13], 2),
        ("resume", [13, 7], 2),
        ("restart", [17, 7], 2),
        ("resample", [9, 7], 2),
        ("reroute", [4, 7], 2),
        ("interrupt", [4, 7], 1),
    ],
)
def test_what_becomes_of_a_preempted_service(preempt, leaves, completed):
    desk = {"desk": ServiceStation(preempt=preempt)}
    model = network(desk, jobs([0], [10, 2], priority=1), jobs([4], [3]))
    assert column(model, "left") == leaves
    assert outputs(model)["completed"] == completed
    assert outputs(model)["preempted_by_class"].tolist() == [preempt is not None, 0]


@pytest.mark.parametrize(
    ("fate", "left"),
    [("finish", 10), ("resume", 13), ("restart", 17), ("resample", 9), ("reroute", 4)],
)
def test_a_shifts_end_and_a_breakdown_stop_work_alike(fate, left):
    desks = [ServiceStation(Timetable({0: 1, 4: 0, 7: 1}), shift_end=fate)]
    if fate != "finish":
        failure = Breakdowns(uptime=[4, math.inf], repair=[3], work=fate)
        desks.append(ServiceStation(breakdowns=failure))
    for desk in desks:
        assert column(network({"desk": desk}, jobs([0], [10, 2])), "left") == [left]


def test_work_that_ends_as_the_shift_does_or_as_an_urgent_one_comes_is_not_lost():
    for new_crew in (False, True):
        desk = ServiceStation(
            Timetable({0: 1, 0.3: 0, 5: 1}), shift_end="restart", new_crew=new_crew
        )
        ends = column(network({"desk": desk}, jobs([0, 0, 0, 0], [0.1])), "left")
        assert ends == pytest.approx([0.1, 0.2, 0.3, 5.1])
    desk = ServiceStation(preempt="restart")
    model = network({"desk": desk}, jobs([0.1], [0.2], priority=1), jobs([0.3], [1]))
    assert outputs(model)["preempted"] == 0


def test_a_preempted_customer_is_in_the_queue_and_the_warm_up_cuts_its_time():
    """The first waits from 4 to 7, is served until 13, and the statistics start at 5."""
    desk = {"desk": ServiceStation(preempt="resume")}
    found = outputs(
        network(desk, jobs([0], [10], priority=1), jobs([4], [3]), horizon=15, warmup=5)
    )
    assert found["queue_length_by_class"].tolist() == [0.2, 0]
    assert found["busy_by_class"].tolist() == [0.6, 0.2]
    assert (found["arrivals"], found["served"], found["departures"]) == (0, 0, 2)


def test_a_new_crew_starts_beside_the_old_one_and_overtime_counts_as_presence():
    shifts = Timetable({0: 1, 4: 1})
    same, new = (
        network({"desk": ServiceStation(shifts, new_crew=crew)}, jobs([0, 1, 2], [6]), horizon=20)
        for crew in (False, True)
    )
    assert column(same, "started") == [0, 6, 12]
    assert column(new, "started") == [0, 4, 10]
    assert outputs(new)["utilization"] == pytest.approx(18 / 22)


def test_a_held_customer_moves_on_although_its_station_has_closed():
    first = ServiceStation(Timetable({0: 1, 8: 0}, repeat=24), shift_end="resume")
    stations = {"first": first, "second": ServiceStation(waiting_room=0)}
    through = jobs([0], {"first": [7], "second": [1]}, route=["first", "second"])
    model = network(stations, through, jobs([0], [9], route=["second"]))
    assert outputs(model)["time_in_network_by_class"].tolist() == [10, 9]


def test_a_new_shift_lets_in_those_who_are_held():
    later = ServiceStation(Timetable({0: 0, 5: 2}), waiting_room=0)
    model = network({"first": 3, "later": later}, jobs([0, 0, 0], [1], route=["first", "later"]))
    assert column(model, "asked", "later") == [5, 5, 6]


def test_servers_that_fail_one_by_one_hand_work_over():
    failures = Breakdowns(uptime=[3, math.inf], repair=[2], each_server=True)
    model = network({"shop": ServiceStation(2, breakdowns=failures)}, jobs([0], [4]), horizon=10)
    assert column(model, "left") == [6]
    assert outputs(model)["utilization"] == 4 / 16


def test_a_slot_takes_those_who_come_and_go_at_its_instant():
    def starts(**options):
        slots = Slots({2: 2, 4: 1}, repeat=4, **options)
        return column(network({"clinic": slots}, jobs([0, 2, 2, 3], [4])), "started")

    assert starts() == [2, 2, 4, 6]
    assert starts(capacitated=True) == [2, 2, 6, 6]
    model = network({"clinic": Slots({2: 2, 4: 3})}, jobs([0, 3], [4]))
    assert outputs(model)["utilization_by_station"] == [2 / 5]
    assert math.isnan(outputs(model)["utilization"])
    full = network({"clinic": Slots({1: 2}, repeat=1, capacitated=True)}, jobs([0] * 99, [4]))
    assert outputs(full)["utilization_by_station"] == [1]


def test_sharing_has_a_limit_and_pauses_with_the_servers():
    """Two share until the first ends at 2. The third then joins, and all stop from 3 to 5."""
    servers = Timetable({0: 1, 3: 0, 5: 1})
    station = ServiceStation(servers, discipline="sharing", sharing_limit=2)
    model = network({"cpu": station}, jobs([0, 0, 0], [1, 3, 1]), horizon=10)
    assert column(model, "left") == [2, 7, 6]
    found = outputs(model)
    assert found["total_wait"] == pytest.approx(15 - 5)
    assert (found["busy"], found["utilization"]) == pytest.approx((0.5, 5 / 8))


def test_the_shortest_goes_first_within_each_priority():
    desk = {"desk": ServiceStation(discipline="shortest")}
    model = network(desk, jobs([0, 1, 2], [5, 3, 2]), jobs([3], [1], priority=1))
    assert column(model, "started") == [0, 7, 5, 10]


def test_one_who_gives_up_can_go_elsewhere_and_then_on_with_its_route():
    stations = {"desk": 1, "kiosk": ServiceStation(waiting_room=0), "exit": math.inf}
    customers = jobs(
        [0, 1, 2], [10], route=["desk", "exit"], patience={"desk": [2]}, abandon_to="kiosk"
    )
    assert column(network(stations, customers), "asked", "exit") == [10, 13, 23]


def test_a_server_that_comes_free_as_patience_ends_is_taken():
    model = network({"desk": 1}, jobs([0, 0.1], [0.3], patience=Constant(value=0.2)))
    assert column(model, "outcome") == ["served", "served"]


def test_a_promoted_customer_preempts_and_takes_the_service_of_its_new_class():
    slow = jobs([0, 1], [10], priority=1, class_while_waiting={"b": Constant(value=3)})
    model = network({"desk": ServiceStation(preempt="resume")}, slow, CustomerClass(service=[2]))
    # The first is pre-empted at 4, and is served again at 6, before its own promotion is due.
    assert column(model, "left") == [12, 6]
    found = outputs(model)
    assert found["arrivals_by_class"].tolist() == [2, 0]
    assert found["served_by_class"].tolist() == [1, 1]
    assert found["completed_by_class"].tolist() == [2, 0]


def test_a_new_class_brings_its_own_routing_and_needs_no_service_where_it_begins():
    first = jobs([0], {"one": [1]}, class_after_service={"one": "b"})
    second = CustomerClass(service={"two": [2]}, routing={"one": "two"})
    found = outputs(network({"one": 1, "two": 1}, first, second))
    assert found["served_by_class_and_station"].tolist() == [[1, 0], [0, 1]]


def test_routes_in_turn_and_to_the_shortest_queue():
    def stations(step):
        return "".join(
            column(network({"x": 1, "y": 2}, jobs(range(6), [9], route=[step])), "station")
        )

    assert stations(InTurn(["x", "y", "y"])) == "xyyxyy"
    assert stations(ShortestQueue(["x", "y"], ties="first")) == "xxyyyx"
    assert stations(ShortestQueue(["x", "y"], ties="first", count="present")) == "xyxyxy"


def test_a_fork_waits_for_its_slowest_piece():
    stations = dict.fromkeys(["lab", "scan", "read", "review"], 1)
    service = {"lab": [5], "scan": [2], "read": [4, 1], "review": [1]}
    route = [Fork(["lab", ["scan", "read"]]), "review"]
    model = network(stations, jobs([0, 1], service, route=route))
    assert column(model, "asked", "review") == [6, 10]
    assert column(model, "number", "read") == [1, 2]
    assert (outputs(model)["completed"], outputs(model)["time_in_network"]) == (2, 8.5)


def test_a_customer_whose_piece_gives_up_is_lost():
    route = [Fork(["lab", "scan"]), "lab"]
    model = network({"lab": 2, "scan": 1}, jobs([0, 0], [5], route=route, patience=[1]))
    assert [outputs(model)[name] for name in ("completed", "lost", "arrivals")] == [1, 1, 5]


def test_a_population_comes_back_where_it_began():
    closed = CustomerClass(population=2, route=["cpu", "disk"], service={"cpu": [1], "disk": [3]})
    model = network({"cpu": ServiceStation(waiting_room=0), "disk": 1}, closed, horizon=8)
    assert column(model, "asked", "cpu") == [0, 0, 4, 7]


def cycle(first, horizon=100, **others):
    """At 4, each station's customer waits for the other's place."""
    stations = {"one": first, "two": ServiceStation(waiting_room=0), "apart": 1}
    arrivals = {"one": [1, 1, math.inf], "two": [1, math.inf], "apart": [10]}
    routing = {"one": "two", "two": "one"}
    customers = CustomerClass(arrivals=arrivals, service=[3], routing=routing, **others)
    return network(stations, customers, horizon=horizon)


def test_a_deadlock_is_reported_with_its_time_and_the_rest_goes_on():
    with pytest.warns(DeadlockWarning, match="t=4: the customers at 'one', 'two' wait"):
        found = outputs(cycle(ServiceStation(waiting_room=1)))
    assert (found["deadlocked"], found["deadlock_time"]) == (1, 4)
    assert found["deadlocked_by_station"].tolist() == [1, 1, 0]
    assert found["served_by_station"].tolist() == [1, 1, 10]


def test_there_is_no_deadlock_while_a_patience_or_a_shift_can_end_it():
    impatient = cycle(ServiceStation(waiting_room=1), horizon=9, patience=[6])
    assert column(impatient, "left", "two")[0] == 8
    relieved = cycle(ServiceStation(Timetable({0: 1, 8: 2}), waiting_room=1), horizon=9)
    assert column(relieved, "left", "two")[0] == 8
    assert outputs(impatient)["deadlocked"] == outputs(relieved)["deadlocked"] == 0


def test_giving_up_to_join_the_same_queue_ends_no_deadlock():
    back = {"one": "one", "two": "two"}
    retrying = cycle(ServiceStation(waiting_room=1), patience=[6], abandon_to=back)
    with pytest.warns(DeadlockWarning):
        found = outputs(retrying)
    assert found["abandoned"] > 0
    assert (found["deadlock_time"], found["served_by_station"].tolist()) == (4, [1, 1, 10])


def test_a_long_line_of_held_customers_moves_at_one_instant():
    names = [str(i) for i in range(3000)]
    stations = dict.fromkeys(names, ServiceStation(waiting_room=0))
    service = dict.fromkeys(names, (1,)) | {names[-1]: [10]}
    closed = CustomerClass(
        arrivals=dict.fromkeys(names, (0, math.inf)),
        service=service,
        routing=dict(pairwise(names)),
    )
    assert outputs(network(stations, closed, horizon=10))["total_held"] == 9 * 2999
