"""Random networks against formulas. Each tolerance is 4.5 standard errors."""

import math

import numpy as np
import pytest
from scipy.stats import geom

import desim
from desim import Exponential, Lognormal, Timetable, theory
from desim.models import Breakdowns, CustomerClass, Fork, Network, ServiceStation
from desim.stats import batch_means, regenerative

ROUTING = [[0, 0.6, 0.3], [0.2, 0, 0.4], [0, 0.1, 0.2]]
RATES = {"a": 2.0, "b": 0.5, "c": 0.7}
SERVERS = {"a": 1, "b": 3, "c": math.inf}
SERVICE = {name: Exponential(rate=rate) for name, rate in RATES.items()}
OPEN = CustomerClass(
    arrivals={"a": Exponential(rate=0.8), "c": Timetable({0: 0.2})},
    service=SERVICE,
    routing=ROUTING,
)
JACKSON = theory.jackson(
    arrival_rates=[0.8, 0, 0.2],
    service_rates=list(RATES.values()),
    routing=ROUTING,
    servers=list(SERVERS.values()),
)
MEANS = ("wait", "sojourn", "queue_length", "busy", "utilization")


def run(stations, *classes, **others):
    classes = dict(zip("xyz", classes, strict=False))
    model = Network(stations=stations, classes=classes, horizon=20_000, warmup=500, **others)
    return desim.replicate(model, 40)


def assert_near(values, truth):
    error = values.std(axis=0, ddof=1) / len(values) ** 0.5
    assert np.all(np.abs(values.mean(axis=0) - truth) <= 4.5 * error + 1e-12)
    assert np.all(error <= 0.03 * np.max(truth)), "the runs are long enough to tell"


def test_a_jackson_network():
    runs = run(SERVERS, OPEN, states=5)
    for name in MEANS:
        assert_near(runs[f"{name}_by_station"], getattr(JACKSON, name))
    assert_near(runs["time_in_network"], JACKSON.time_in_network)
    load = JACKSON.utilization[0]
    assert_near(runs["state_probabilities"][:, 0], [*(1 - load) * load ** np.arange(4), load**4])


def test_a_long_run_serves_both_estimators(sim):
    halved = {"a": Exponential(rate=0.4), "c": Exponential(rate=0.1)}
    half = CustomerClass(arrivals=halved, service=SERVICE, routing=ROUTING)
    model = Network(stations=SERVERS, classes={"x": half, "y": half}, horizon=4e5, warmup=100)
    result = model.long_run(sim)
    pairs = [
        (result.stations["a"].wait, JACKSON.wait[0]),
        (result.stations["b"].queue_length, JACKSON.queue_length[1]),
        (result.stations["c"].present, JACKSON.busy[2]),
        (result.classes["y"].sojourn["b"], JACKSON.sojourn[1]),
        (result.classes["x"].time_in_network, JACKSON.time_in_network),
        (result.present, JACKSON.time_in_network),
    ]
    for collector, truth in pairs:
        for estimate in (batch_means(collector), regenerative(collector)):
            assert estimate.value == pytest.approx(truth, abs=4.5 * estimate.stderr)
    assert result.present.level == 0, "the run ends as a cycle does"
    assert "b wait of y" in str(result)


def test_a_closed_network():
    routing = [[0, 0.6, 0.4], [1, 0, 0], [0.5, 0.5, 0]]
    runs = run(SERVERS, CustomerClass(population=7, service=SERVICE, routing=routing))
    exact = theory.mean_value_analysis(
        population=7,
        service_rates=list(RATES.values()),
        routing=routing,
        servers=list(SERVERS.values()),
    )
    for name in MEANS:
        assert_near(runs[f"{name}_by_station"], getattr(exact, name))


def test_an_open_class_beside_a_closed_one():
    """The closed class sees the shared server slowed by the open load, which is 0.3."""
    stations = {"cpu": ServiceStation(discipline="sharing")}
    members = CustomerClass(
        population=4, time_away=Exponential(mean=5), service=Lognormal(mean=0.7, std=1)
    )
    passing = CustomerClass(arrivals=Exponential(mean=2), service=Exponential(mean=0.6))
    closed = theory.finite_population(arrival_rate=0.2, service_rate=1, servers=1, population=4)
    sojourns = [closed.sojourn, 0.6 * (1 + closed.queue_length + closed.busy) / 0.7]
    assert_near(run(stations, members, passing)["sojourn_by_class"], sojourns)


def test_rates_of_one_and_three_fifths_with_priority_stay_2_and_6():
    classes = [
        CustomerClass(arrivals=Exponential(rate=rate), service=Exponential(rate=1), priority=rank)
        for rank, rate in enumerate([0.2, 0.6])
    ]
    assert_near(run({"desk": 1}, *classes)["sojourn_by_class"], [2, 6])


@pytest.mark.parametrize("preempt", [None, "resume"])
def test_priorities_with_any_service(preempt):
    rates, services = [0.3, 0.2, 0.1], [Lognormal(mean=m, std=m) for m in (0.5, 1, 3)]
    classes = [
        CustomerClass(arrivals=Exponential(rate=rates[k]), service=services[k], priority=k)
        for k in range(3)
    ]
    runs = run({"desk": ServiceStation(preempt=preempt)}, *classes)
    exact = theory.mg1_priorities(arrival_rates=rates, services=services, preempt=bool(preempt))
    for name in MEANS:
        assert_near(runs[f"{name}_by_class"], getattr(exact, name))


def test_a_fork_to_two_servers():
    """Nelson and Tantawi's time: (12 − ρ) / 8 of that in M/M/1."""
    customers = CustomerClass(
        arrivals=Exponential(rate=0.6), service=Exponential(rate=1), route=[Fork(["a", "b"])]
    )
    assert_near(run({"a": 1, "b": 1}, customers)["time_in_network"], (12 - 0.6) / 8 / 0.4)


def test_batches_of_geometric_size():
    """The sojourn is (E[B] + E[B²]) / (2·E[B]·μ·(1 − ρ)), with E[B] = 2 and E[B²] = 6."""
    customers = CustomerClass(
        arrivals=Exponential(rate=0.25), batch=geom(0.5), service=Exponential(rate=1)
    )
    assert_near(run({"desk": 1}, customers)["sojourn"], 8 / (2 * 2 * 0.5))


def test_balking_by_one_over_the_number_present_makes_that_number_poisson():
    customers = CustomerClass(
        arrivals=Exponential(rate=2), service=Exponential(rate=1), balk=lambda n: n / (n + 1)
    )
    runs = run({"desk": 1}, customers)
    assert_near(runs["queue_length"] + runs["busy"], 2)


@pytest.mark.parametrize("work", ["resume", "resample"])
def test_breakdowns_against_a_markov_chain(work):
    """Two servers that fail on their own, and five places."""
    states = [(n, up) for n in range(6) for up in range(3)]
    generator = np.zeros((len(states),) * 2)
    for i, (n, up) in enumerate(states):
        moves = {(n + 1, up): 1.2, (n - 1, up): min(n, up), (n, up - 1): 0.1 * up}
        for state, rate in (moves | {(n, up + 1): 0.4 * (2 - up)}).items():
            if state in states:
                generator[i, states.index(state)] += rate
                generator[i, i] -= rate
    equations = np.vstack([generator.T, np.ones(len(states))])
    p = np.linalg.lstsq(equations, np.eye(len(states) + 1)[-1], rcond=None)[0].reshape(6, 3)
    failures = Breakdowns(
        uptime=Exponential(rate=0.1), repair=Exponential(rate=0.4), each_server=True, work=work
    )
    customers = CustomerClass(arrivals=Exponential(rate=1.2), service=Exponential(rate=1))
    runs = run({"shop": ServiceStation(2, capacity=5, breakdowns=failures)}, customers, states=6)
    assert_near(runs["state_probabilities"][:, 0], p.sum(axis=1))
    busy = np.sum(p * np.minimum.outer(np.arange(6), np.arange(3)))
    assert_near(runs["utilization"], busy / 1.6)


def test_rates_by_period_at_unlimited_servers():
    customers = CustomerClass(
        arrivals=Timetable({0: 3, 10: 0, 15: 1}, repeat=20), service=Exponential(mean=2)
    )
    assert_near(run({"ward": math.inf}, customers)["busy"], 2 * 35 / 20)
