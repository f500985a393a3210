"""Random networks against Ciw's own runs, and what cannot be converted."""

import math
import random
import sys

import ciw
import numpy as np
import pytest
from ciw import dists, routing
from scipy.stats import ks_2samp

import desim
from desim.models import Network

pytestmark = [
    pytest.mark.skipif(sys.version_info >= (3, 14), reason="Ciw copies an itertools.cycle"),
    pytest.mark.filterwarnings("ignore:.*removed from itertools"),
]

ONE = dists.Exponential(1)


def simple(**changes):
    settings = {
        "arrival_distributions": [ONE, None],
        "service_distributions": [ONE, ONE],
        "number_of_servers": [2, 2],
        "routing": [[0.0, 0.5], [0.0, 0.0]],
    }
    return ciw.create_network(**settings | changes)


def crowded():
    chance = {"a": {"a": 0.7, "b": 0.3}, "b": {"a": 0.0, "b": 1.0}}
    return ciw.create_network(
        arrival_distributions={"b": [ONE, None, None], "a": [dists.Erlang(1, 2), ONE, None]},
        service_distributions={name: [ONE, dists.Uniform(0, 1), ONE] for name in "ab"},
        batching_distributions={name: [dists.Geometric(0.7)] * 3 for name in "ab"},
        baulking_functions={"a": [lambda n, **_: n / (n + 9)] * 3, "b": [None] * 3},
        reneging_time_distributions={"a": [None] * 3, "b": [dists.Exponential(0.3)] * 3},
        class_change_matrices=[chance] * 3,
        routing={name: [[0.0, 0.4, 0.3], [0.0, 0.0, 0.5], [0.0] * 3] for name in "ab"},
        number_of_servers=[2, 2, 1],
        queue_capacities=[6, 2, 1],
        service_disciplines=[ciw.disciplines.SIRO, ciw.disciplines.LIFO, ciw.disciplines.FIFO],
    )


def on_shifts():
    choice = routing.NetworkRouting([routing.JoinShortestQueue([2, 3]), *[routing.Leave()] * 2])
    return ciw.create_network(
        arrival_distributions=[dists.PoissonIntervals([2, 0.5], [4, 10], 150), None, None],
        service_distributions=[dists.Gamma(2, 0.5), ONE, dists.Normal(0.5, 1)],
        routing=choice,
        number_of_servers=[ciw.Schedule([1, 2], [3, 7]), 1, ciw.Slotted([1, 2.5], [1, 1])],
    )


def preempting():
    return ciw.create_network(
        arrival_distributions={name: [dists.Exponential(0.5), None] for name in "ab"},
        service_distributions={name: [dists.Weibull(1.2, 2), ONE] for name in "ab"},
        routing={name: [[0.0, 0.6], [0.1, 0.0]] for name in "ab"},
        priority_classes=({"a": 1, "b": 0}, ["restart", "resample"]),
        number_of_servers=[2, 1],
    )


@pytest.mark.slow
@pytest.mark.parametrize("build", [crowded, on_shifts, preempting])
def test_counts_and_times_agree_with_ciws_runs(build):
    kinds = {"service": "departures", "renege": "abandoned", "baulk": "balked"}
    names = [*kinds.values(), "blocked", "total_sojourn", "total_held"]
    ours = desim.replicate(Network.from_ciw(build(), horizon=200), 2000)
    theirs = np.zeros((40, len(names), *ours["served_by_class_and_station"].shape[1:]))
    for seed, totals in enumerate(theirs):
        ciw.seed(seed)
        simulation = ciw.Simulation(network := build())
        simulation.simulate_until_max_time(200)
        for r in simulation.get_all_records(only=[*kinds, "rejection"]):
            cell = totals[
                :, network.customer_class_names.index(r.original_customer_class), r.node - 1
            ]
            cell[names.index(kinds.get(r.record_type, "blocked"))] += 1
            if r.record_type == "service":
                cell[-2:] += r.exit_date - r.arrival_date, r.time_blocked
    for i, name in enumerate(names):
        mine = ours[f"{name}_by_class_and_station"]
        error = mine.std(axis=0) * math.sqrt(1 / len(mine) + 1 / len(theirs))
        assert np.all(np.abs(mine.mean(axis=0) - theirs[:, i].mean(axis=0)) <= 4.5 * error), name


@pytest.mark.parametrize(
    "law",
    [
        dists.Uniform(1, 3),
        dists.Triangular(1, 1.5, 4),
        dists.Gamma(2, 3),
        dists.Normal(0.5, 2),
        dists.Lognormal(0.5, 0.3),
        dists.Weibull(3, 0.7),
        dists.Empirical([1, 1, 4.5]),
        dists.Pmf([3, 1], [0.2, 0.8]),
        dists.Erlang(5, 3),
        dists.HyperExponential([1, 9], [0.3, 0.7]),
        dists.HyperErlang([1, 9], [0.25, 0.75], [2, 3]),
        dists.Coxian([5, 1, 2], [0.25, 0.5, 1.0]),
        dists.PhaseType([0.5, 0.25, 0.25], [[-3, 1, 2], [4, -5, 1], [0, 0, 0]]),
        dists.MixtureDistribution([dists.Deterministic(2), ONE], [0.3, 0.7]),
        dists.Poisson(3),
        dists.Geometric(0.3),
        dists.Binomial(5, 0.2),
    ],
    ids=lambda law: type(law).__name__,
)
def test_a_distribution_becomes_the_same_one(law, sim):
    model = Network.from_ciw(simple(service_distributions=[law, ONE]), horizon=1)
    ours = sim.stream("x").sample(model.classes["Customer"].service["1"], 50_000)
    ciw.seed(0)
    assert ks_2samp(ours, [law.sample() for _ in range(5000)]).pvalue > 1e-4


class Rising(dists.Exponential):
    pass


class Picky(routing.Leave):
    pass


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service_distributions": [ONE, Rising(1)]}, "service at node 2: the distribution Rising"),
        ({"service_distributions": [ONE + ONE, ONE]}, "CombinedDistribution"),
        ({"server_priority_functions": [None, min]}, "node 2: server_priority_functions"),
        ({"service_disciplines": [min, min]}, "node 1: the service discipline min"),
        ({"routing": routing.NetworkRouting([Picky(), Picky()])}, "the router Picky"),
        ({"baulking_functions": [lambda n, Q, **_: Q.current_time, None]}, "baulking .* looks at"),
        ({"baulking_functions": [lambda n, **_: random.random(), None]}, "baulking .* the same"),
        (
            {"routing": routing.ProcessBased(lambda one, _: [one.id_number])},
            "ProcessBased, which l",
        ),
        (
            {"routing": routing.ProcessBased(lambda *_: [2] * (random.random() < 1e-9))},
            "ProcessBased, which does not always",
        ),
        (
            {"routing": routing.FlexibleProcessBased(lambda *_: [[1, 2]], "all", "jsq")},
            'the rule "all"',
        ),
    ],
)
def test_what_cannot_be_converted_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=f"{message}.* cannot be converted"):
        Network.from_ciw(simple(**changes), horizon=1)(desim.Simulation())


def test_a_rule_that_differs_from_ciws_is_warned_of():
    network = ciw.create_network(
        arrival_distributions={"a": [ONE], "b": [ONE]},
        service_distributions={"a": [ONE], "b": [ONE]},
        reneging_time_distributions={"a": [None], "b": [ONE]},
        priority_classes=({"a": 0, "b": 1}, ["resume"]),
        number_of_servers=[1],
    )
    with pytest.warns(
        UserWarning, match="at node 1, one who has been pre-empted no longer reneges"
    ):
        Network.from_ciw(network, horizon=1)


def test_the_time_to_deadlock_is_ciws():
    def build():
        return simple(
            routing=[[0.0, 0.7], [0.6, 0.1]], queue_capacities=[1, 0], number_of_servers=[2, 1]
        )

    theirs = []
    for seed in range(300):
        ciw.seed(seed)
        simulation = ciw.Simulation(
            build(),
            deadlock_detector=ciw.deadlock.StateDigraph(),
            tracker=ciw.trackers.NaiveBlocking(),
        )
        simulation.simulate_until_deadlock()
        theirs.append(simulation.times_to_deadlock[((0, 0), (0, 0))])
    with pytest.warns(desim.DeadlockWarning):
        ours = desim.replicate(Network.from_ciw(build(), horizon=300), 3000)["deadlock_time"]
    assert ks_2samp(ours, theirs).pvalue > 1e-4


def test_a_flexible_route_takes_any_of_its_stations():
    flexible = routing.FlexibleProcessBased(lambda *_: [[1, 2], [2]], "any", "random")
    runs = desim.replicate(Network.from_ciw(simple(routing=flexible), horizon=500), 50)
    visits = runs["arrivals_by_station"].mean(axis=0) / runs["entered"].mean()
    assert visits == pytest.approx([1.5, 1.5], abs=0.05)
