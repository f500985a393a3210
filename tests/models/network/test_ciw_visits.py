"""Networks with nothing random in them, visit by visit against Ciw."""

import math
import random
import sys

import ciw
import numpy as np
import pytest
from ciw import routing
from network_visits import visits_of

from desim.models import Network

pytestmark = [
    pytest.mark.skipif(sys.version_info >= (3, 14), reason="Ciw copies an itertools.cycle"),
    pytest.mark.filterwarnings("ignore:.*removed from itertools"),
    pytest.mark.filterwarnings("ignore::desim.DeadlockWarning"),
]

HORIZON = 150
FATES = ["resume", "restart", "resample", "reroute"]
FEATURES = [
    "",
    "blocking",
    "reneging",
    "balking batches",
    "priorities lifo",
    "priorities blocking reneging balking batches",
    "preemption resume",
    "preemption restart",
    "preemption resample",
    "preemption reroute",
    "shifts",
    "shifts priorities blocking reneging",
    "stopping resume priorities reneging",
    "stopping restart priorities",
    "stopping resample",
    "stopping reroute",
    "slots priorities reneging",
    "changes priorities",
    "changes priorities blocking",
    "promotions priorities",
    "routes priorities blocking reneging",
    "routes preemption restart",
    "sharing",
    "crowding reneging",
]


def random_network(features, seed):
    """Its times are lists of random reals, so that no two events fall together."""
    rng, has = random.Random(seed), features.split().__contains__
    nodes = range(1, 2 if has("promotions") else rng.randint(2, 5))
    fate = next(filter(has, FATES), None)
    names = "abc"[: rng.randint(2, 3)]

    def times(mean):
        return ciw.dists.Sequential([rng.uniform(0.1, 2) * mean for _ in range(211)])

    def by_class(make):
        return {name: [make(node) for node in nodes] for name in names}

    def router(node):
        # Ciw miscounts those in service after rerouting, which its shortest queue would read.
        onward = [to for to in nodes if to > node or (rng.random() < 0.3 and fate != "reroute")]
        if not onward:
            return routing.Leave()
        options = [routing.Cycle([-1, *onward]), routing.Cycle([*onward, -1, -1])]
        if min(onward) > node:
            options += [routing.Direct(onward[0]), routing.LoadBalancing(onward, "order")]
            if not (has("preemption") or has("stopping") or has("sharing")):
                options.append(routing.JoinShortestQueue(onward, "order"))
        return rng.choice(options)

    def servers():
        ends = np.cumsum([rng.uniform(2, 9) for _ in range(3)]).tolist()
        counts, offset = [rng.randint(0, 3), 2, rng.randint(0, 3)], rng.choice([0.0, 3.3])
        if fate in ("resample", "reroute"):
            counts = [min(count, 1) for count in counts]  # or several would draw at one instant
        if has("blocking"):
            counts = [max(count, 1) for count in counts]  # or Ciw may never end
        if has("slots"):
            ends = [end / 4 for end in ends]
            return ciw.Slotted(ends, counts, capacitated=rng.random() < 0.5, offset=offset)
        if has("shifts") or has("stopping"):
            return ciw.Schedule(counts, ends, has("stopping") and fate, offset)
        return rng.choice([1, 1, 2, 3, 1 if has("preemption") else math.inf])

    settings = {
        "arrival_distributions": by_class(lambda n: times(4) if n < 3 else None),
        "service_distributions": by_class(lambda n: times(rng.uniform(0.4, 1.6))),
        "number_of_servers": [servers() for _ in nodes],
        "routing": {name: routing.NetworkRouting(list(map(router, nodes))) for name in names},
    }
    if has("routes"):
        routes = {name: rng.choices(nodes, k=rng.randint(0, 3)) for name in names}
        each = routing.ProcessBased(lambda one, _: list(routes[one.customer_class]))
        settings["routing"] = dict.fromkeys(names, each)
    if has("priorities") or has("preemption"):
        ranks = dict(zip(names, [1, 0, rng.randint(0, 2)], strict=False))
        settings["priority_classes"] = ranks, [has("preemption") and fate for _ in nodes]
    if has("blocking"):
        settings["queue_capacities"] = [rng.choice([0, 1, 3, math.inf]) for _ in nodes]
    if has("crowding"):
        settings["system_capacity"] = rng.randint(2, 6)
    if has("reneging"):
        settings["reneging_time_distributions"] = by_class(lambda n: rng.choice([None, times(2)]))
    if has("balking"):
        settings["baulking_functions"] = by_class(lambda n: lambda count, **_: float(count > n))
    if has("batches"):
        settings["batching_distributions"] = by_class(lambda n: ciw.dists.Sequential([1, 0, 3, 1]))
    if has("lifo"):
        settings["service_disciplines"] = [ciw.disciplines.LIFO for _ in nodes]
    if has("sharing"):
        settings["ps_thresholds"] = [rng.randint(1, 2) for _ in nodes]
    if has("changes"):
        settings["class_change_matrices"] = [
            {old: {x: float(x == new) for x in names} for old in names for new in rng.choice(names)}
            for _ in nodes
        ]
    if has("promotions"):
        changes = {"a": {"b": times(2), names[-1]: times(3)}, "b": {"a": times(9)}}
        settings["class_change_time_distributions"] = changes
    return ciw.create_network(**settings)


def ciw_visits(network, node_class):
    simulation = ciw.Simulation(network, node_class=node_class)
    simulation.simulate_until_max_time(HORIZON)
    outcomes = {"service": "served", "renege": "abandoned", "baulk": "balked"}
    outcomes |= {"rejection": "blocked", "interrupted service": "ejected"}
    return sorted(
        (r.id_number, r.exit_date, str(r.node), outcomes[r.record_type], r.arrival_date)
        for r in simulation.get_all_records()
        if r.record_type != "interrupted service" or not math.isnan(r.destination)
    )


def same_visits(features, seed):
    """Gives how many were compared."""
    node_class = ciw.PSNode if features == "sharing" else None
    model = Network.from_ciw(random_network(features, seed), horizon=HORIZON, node_class=node_class)
    theirs = ciw_visits(random_network(features, seed), node_class)
    visits = visits_of(model).query("outcome != 'unfinished'")
    columns = ["number", "left", "station", "outcome", "asked"]
    ours = sorted(visits[columns].itertuples(index=False, name=None))
    flat = [[x for visit in side for x in visit] for side in (ours, theirs)]
    assert flat[0] == pytest.approx(flat[1], abs=1e-9)
    return len(ours)


@pytest.mark.parametrize("features", FEATURES)
@pytest.mark.slow
def test_every_visit_is_as_in_ciw(features):
    assert sum(same_visits(features, seed) for seed in range(8)) > 500
