import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import desim
from desim import Constant, Exponential, Gamma, theory


def exact_erlang_b(load, servers):
    power = total = 1
    for k in range(1, servers + 1):
        power *= load
        total = power + k * total
    return Fraction(power, total)


def test_mm1_has_its_textbook_figures():
    queue = theory.mm1(arrival_rate=1 / 10, service_rate=1 / 9)
    assert (queue.wait, queue.queue_length, queue.sojourn) == pytest.approx((81, 8.1, 90))
    assert queue.service_level(90) == pytest.approx(1 - 0.9 / math.e)


def test_constant_service_halves_the_wait():
    waits = [
        theory.mg1(arrival_rate=0.1, service=s).wait
        for s in (Exponential(mean=9), Constant(value=9))
    ]
    assert waits == pytest.approx([81, 40.5])


@pytest.mark.parametrize(("load", "servers"), [(2, 3), (90, 100), (4950, 5000)])
def test_erlang_b_and_c_agree_with_exact_arithmetic(load, servers):
    b = exact_erlang_b(load, servers)
    c = servers * b / (servers - load * (1 - b))
    assert theory.erlang_b(load, servers) == pytest.approx(float(b), rel=1e-9)
    assert theory.erlang_c(load, servers) == pytest.approx(float(c), rel=1e-9)


@pytest.mark.parametrize("load", [3, 4950, 5200])
def test_erlang_a_with_patience_like_service_has_a_poisson_number_present(load):
    servers, present = (2 if load == 3 else 5000), stats.poisson(load)
    queue = theory.erlang_a(arrival_rate=load, service_rate=1, servers=servers, abandon_rate=1)
    queued = load * present.sf(servers - 1) - servers * present.sf(servers)
    assert (queue.p_wait, queue.queue_length) == pytest.approx((present.sf(servers - 1), queued))
    assert queue.p_abandon == pytest.approx(queued / load)
    assert queue.service_level(1e3) == pytest.approx(1 - queue.p_abandon)


@pytest.mark.parametrize("load", [10, 12])
def test_an_overloaded_queue_is_an_error_unless_callers_abandon(load):
    with pytest.raises(ValueError, match="unstable"):
        theory.erlang_c(load, 10)
    with pytest.raises(ValueError, match="unstable"):
        theory.mmc(arrival_rate=load, service_rate=1, servers=10)
    assert theory.erlang_a(arrival_rate=load, service_rate=1, servers=10, abandon_rate=0.5).wait > 0


def test_the_families_meet_at_their_limits():
    rates = {"arrival_rate": 4, "service_rate": 1, "servers": 5}
    unbounded = theory.mmc(**rates)
    for near in (theory.mmck(**rates, capacity=500), theory.erlang_a(**rates, abandon_rate=1e-9)):
        assert (near.wait, near.service_level(0.3)) == pytest.approx(
            (unbounded.wait, unbounded.service_level(0.3)), rel=1e-6
        )
    assert theory.mmck(**rates, waiting_room=0).p_block == pytest.approx(
        float(exact_erlang_b(4, 5))
    )


def assert_agrees_with_markov_chain(
    found, states, rates, routing, servers, arrivals=None, rel=1e-9
):
    """Solves the balance equations of the counts at the stations. Moves off `states` are lost."""
    index, units = {state: k for k, state in enumerate(states)}, np.eye(len(rates), dtype=int)
    busy, generator = np.minimum(states, servers), np.zeros((len(states), len(states)))
    for k, state in enumerate(states):
        moves = [] if arrivals is None else list(zip(units, arrivals, strict=True))
        for unit, rate, row in zip(units, busy[k] * rates, routing, strict=True):
            moves += [(-unit, rate * (1 - sum(row)))]
            moves += [(to - unit, rate * chance) for to, chance in zip(units, row, strict=True)]
        for step, rate in moves:
            generator[k, index.get(tuple(state + step), k)] += rate
            generator[k, k] -= rate
    generator[:, 0] = 1
    chances = np.linalg.solve(generator.T, np.eye(len(states))[0])
    present, busy = chances @ states, chances @ busy
    for name, value in {
        "wait": (present - busy) / (busy * rates),
        "sojourn": present / (busy * rates),
        "queue_length": present - busy,
        "busy": busy,
        "utilization": busy / servers,
        "throughput": busy * rates,
    }.items():
        assert getattr(found, name) == pytest.approx(value, rel=rel), name
    return present


@pytest.mark.parametrize("servers", [[1, 2], [3, math.inf]])
def test_an_open_network_agrees_with_its_markov_chain(servers):
    rates, routing, arrivals = [4, 1.5], [[0.1, 0.6], [0.3, 0]], [0.8, 0.3]
    found = theory.jackson(
        arrival_rates=arrivals, service_rates=rates, routing=routing, servers=servers
    )
    states = list(itertools.product(range(22), repeat=2))
    present = assert_agrees_with_markov_chain(
        found, states, rates, routing, servers, arrivals, 1e-6
    )
    assert found.time_in_network == pytest.approx(present.sum() / 1.1)


@pytest.mark.parametrize("population", [1, 3, 8])
@pytest.mark.parametrize("servers", [1, [2, 1, 3, 2], [math.inf, 2, 9, 1], math.inf])
def test_a_closed_network_agrees_with_its_markov_chain(population, servers):
    rates = [1, 2.5, 0.4, 1.2]
    routing = [[0.1, 0.5, 0.4, 0], [0, 0, 0.3, 0.7], [1, 0, 0, 0], [0.5, 0.25, 0, 0.25]]
    found = theory.mean_value_analysis(
        population=population, service_rates=rates, routing=routing, servers=servers
    )
    states = [x for x in itertools.product(range(population + 1), repeat=4) if sum(x) == population]
    assert_agrees_with_markov_chain(found, states, rates, routing, servers)


@pytest.mark.parametrize(
    ("population", "rate", "servers"),
    [(5000, 0.01, 50), (5000, 0.01, 90), (3000, 2, 3), (10**5, 1e-4, 10)],
)
def test_a_large_closed_network_agrees_with_the_machine_repair_model(population, rate, servers):
    found = theory.mean_value_analysis(
        population=population,
        service_rates=[rate, 1],
        routing=[[0, 1], [1, 0]],
        servers=[math.inf, servers],
    )
    known = theory.finite_population(
        arrival_rate=rate, service_rate=1, servers=servers, population=population
    )
    for name in ("wait", "sojourn", "queue_length", "busy", "utilization", "throughput"):
        assert getattr(found, name)[1] == pytest.approx(getattr(known, name), rel=1e-8, abs=0)


def test_a_crowded_closed_network_is_an_open_one_fed_by_its_bottleneck():
    rates, servers = [0.25, 1.3, 0.11, 5, 0.7], [16, 4, 40, 1, 7]
    ring = np.roll(np.eye(5), 1, axis=1)
    found = theory.mean_value_analysis(
        population=5000, service_rates=rates, routing=ring, servers=servers
    )
    waits = [
        theory.mmc(arrival_rate=4, service_rate=rate, servers=count).wait
        for rate, count in zip(rates[1:], servers[1:], strict=True)
    ]
    assert found.wait[1:] == pytest.approx(waits, rel=1e-9)
    assert (found.queue_length + found.busy).sum() == pytest.approx(5000, rel=1e-9)


def test_a_station_that_nobody_visits_in_the_long_run_is_empty():
    closed = theory.mean_value_analysis(
        population=3, service_rates=[2, 1], routing=[[0.5, 0.5], [0, 1]]
    )
    assert [*closed.throughput, *closed.sojourn] == pytest.approx([0, 1, 0.5, 3])
    opened = theory.jackson(arrival_rates=[0, 1], service_rates=[2, 3], routing=[[0, 1], [0, 0]])
    assert [*opened.throughput, *opened.sojourn] == pytest.approx([0, 1, 0.5, 0.5])


@pytest.mark.parametrize(("preempt", "sojourns"), [(False, [2, 6]), (True, [1.25, 6.25])])
def test_two_exponential_classes_have_their_textbook_sojourns(preempt, sojourns):
    found = theory.mg1_priorities(
        arrival_rates=[0.2, 0.6], services=[Exponential(rate=1)] * 2, preempt=preempt
    )
    assert found.sojourn == pytest.approx(sojourns)


@pytest.mark.parametrize("preempt", [False, True])
def test_priorities_agree_with_a_simulated_resource(preempt):
    rates, horizon = [0.2, 0.1, 0.3], 5000
    services = [Constant(value=1), Gamma(shape=0.5, mean=2), Exponential(mean=0.7)]

    def model(sim):
        desk = desim.Resource(sim, "desk", preempt="resume" if preempt else None)
        waits, sojourns = [[], [], []], [[], [], []]

        def customer(k):
            arrived = sim.now
            with desk.request(priority=k) as request:
                yield request
                waits[k].append(sim.now - arrived)
                yield sim.stream("service").sample(services[k])
            sojourns[k].append(sim.now - arrived)

        def source(k):
            while True:
                yield sim.stream("arrivals").sample(Exponential(rate=rates[k]))
                sim.start(customer(k))

        for k in range(3):
            sim.start(source(k))
        sim.run(until=horizon)
        means = [np.mean(times) for times in waits + sojourns]
        return [*means, desk.wait.mean, desk.queue_length.mean, desk.utilization]

    found = theory.mg1_priorities(arrival_rates=rates, services=services, preempt=preempt)
    totals = np.average(found.wait, weights=rates), found.queue_length.sum(), found.busy.sum()
    runs = [model(desim.Simulation(replication=i)) for i in range(40)]
    errors = np.mean(runs, axis=0) - [*found.wait, *found.sojourn, *totals]
    assert np.all(np.abs(errors) < 4 * stats.sem(runs))


def test_a_heavy_tail_delays_only_those_who_cannot_interrupt_it():
    def waits(rate, preempt):
        services = [Exponential(mean=1), stats.pareto(1.5)]
        found = theory.mg1_priorities(arrival_rates=[0.5, rate], services=services, preempt=preempt)
        return found.wait.tolist()

    assert waits(0.1, False) == [math.inf, math.inf]
    assert waits(0.1, True) == [1, math.inf]
    assert waits(0, False) == [1, 2]


ROUTED = {"service_rates": [1, 1, 1], "routing": [[0, 1, 0], [0, 0, 1], [0.5, 0, 0]]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service_rates": [1, 0.5, 1]}, "station 1 is unstable"),
        ({"routing": np.diag([0.7, 0, 0])}, "station 0 is unstable"),  # by a rounded load of 1
        ({"routing": [[0, 1, 0], [0.6, 0, 0.6], [0, 0, 0]]}, r"routing\[1\] must sum to at most 1"),
        ({"routing": [[0, 0.5, 0], [0, 0, 1], [0, 1, 0]]}, r"no way out .* stations \[1, 2\]"),
        ({"routing": [[0.7, 0.2, 0.1]] * 3}, r"no way out .* stations \[0, 1, 2\]"),
        ({"routing": -np.eye(3)}, r"routing\[0\] must be zero or more"),
        ({"routing": [[0, 1]] * 3}, "a row and a column for each station"),
        ({"arrival_rates": [1]}, "3 stations but arrival_rates has 1"),
        ({"arrival_rates": [0, 0, 0]}, "all 0"),
        ({"service_rates": [1, 1, 0]}, r"service_rates\[2\] must be above 0"),
        ({"servers": [1, 2]}, "servers needs one count, or 3"),
        ({"servers": [1, 2.5, 1]}, "servers of station 1 must be a whole number"),
    ],
)
def test_an_impossible_open_network_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        theory.jackson(**ROUTED | {"arrival_rates": [0.3, 0, 0]} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, r"routing\[2\] must sum to 1"),
        ({"routing": [[0, 1, 0], [1, 0, 0], [0, 0, 1]]}, r"station 2 and stations \[0, 1\]"),
        ({"population": 0}, "population must be at least 1"),
    ],
)
def test_an_impossible_closed_network_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        theory.mean_value_analysis(**ROUTED | {"population": 5} | changes)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"arrival_rates": [0.5, 0.6, 0.1]}, ValueError, "class 1 is unstable"),
        ({"arrival_rates": [0.7, 0.2, 0.1]}, ValueError, "class 2 is unstable"),
        ({"arrival_rates": [0.1]}, ValueError, "1 classes but services has 3"),
        ({"services": Constant(value=1)}, TypeError, "a distribution for each class"),
        ({"services": [1, 1, 1]}, TypeError, r"services\[0\]: expected a distribution"),
        ({"preempt": "restart"}, TypeError, "True for pre-emptive resume"),
    ],
)
def test_impossible_classes_are_refused(changes, error, message):
    usual = {"arrival_rates": [0.1] * 3, "services": [Constant(value=1)] * 3}
    with pytest.raises(error, match=message):
        theory.mg1_priorities(**usual | changes)
