"""Random descriptions that mix every feature. Nobody may appear, vanish or be counted twice."""

import math
import random

import numpy as np
import pytest
from network_visits import visits_of

import desim
from desim import Discrete, Exponential, Timetable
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

# Many of them deadlock, are unstable, or have a setting that has no effect.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FATES = ["resume", "restart", "resample", "reroute", "interrupt"]
HORIZON = 60


def random_network(seed):
    """In every other one, times are tenths, so that many events fall together."""
    rng = random.Random(seed)
    stations, classes = "wxyz"[: rng.randint(1, 4)], "abc"[: rng.randint(1, 3)]

    def maybe(value, chance=0.3, otherwise=None):
        return value if rng.random() < chance else otherwise

    def time(mean):
        tenths = [0.1, round(mean, 1), round(2 * mean, 1)]
        return maybe(tenths, 0.2, Discrete(values=tenths) if seed % 2 else Exponential(mean=mean))

    def station():
        shifts = Timetable({0: rng.randint(0, 2), 3: 0, 4.5: 3}, repeat=maybe(7, 0.8))
        slots = Slots({0.5: 2, 2: 1}, repeat=2, capacitated=rng.random() < 0.5)
        servers = rng.choice([1, 1, 2, 3, math.inf, shifts, shifts, slots])
        discipline = rng.choice(["fifo", "fifo", "lifo", "random", "shortest", "sharing"])
        sharing = discipline == "sharing" and servers is not slots
        fates = ["resume"] if sharing else FATES
        failures = Breakdowns(
            uptime=time(6),
            repair=time(1),
            work=rng.choice(fates),
            each_server=servers in (2, 3) and rng.random() < 0.5,
        )
        stops = servers is shifts or (servers is slots and slots.capacitated)
        return ServiceStation(
            servers,
            discipline=discipline if sharing or discipline != "sharing" else "fifo",
            sharing_limit=rng.randint(1, 4) if sharing else None,
            preempt=None if sharing or servers is slots else maybe(rng.choice(FATES), 0.5),
            shift_end=maybe(rng.choice(fates), 0.6 * stops, "finish"),
            new_crew=servers is shifts and not sharing and rng.random() < 0.5,
            breakdowns=maybe(failures),
            **maybe(rng.choice([{"waiting_room": rng.randint(0, 3)}, {"capacity": 3}]), 0.5, {}),
        )

    def step(depth=0):
        if depth > 1 or rng.random() < 0.4:
            return rng.choice(stations)
        kind, parts = rng.randrange(5), [step(depth + 1) for _ in range(2)]
        by_chance = {rng.choice(stations): 0.3, tuple(rng.choices(stations, k=2)): 0.3}
        shortest = ShortestQueue(list(stations), count=rng.choice(["waiting", "present"]))
        return [parts, InTurn([*parts, None]), Fork(parts), by_chance, shortest][kind]

    def customers():
        closed = {"population": rng.randint(1, 4), "time_away": maybe(time(2), 0.5)}
        rates = Timetable({0: 0.8, 4: 0}, repeat=9)
        arriving = {"arrivals": maybe(rates, 0.3, time(2.5)), "batch": maybe([2, 0, 1])}
        return CustomerClass(
            **maybe(closed, 0.25, arriving),
            service={name: time(rng.uniform(0.3, 1.5)) for name in stations},
            route=[step(), rng.choice(stations)],
            routing={name: maybe(InTurn([step(1), None]), 0.5) for name in stations},
            priority=rng.randint(0, 2),
            patience={name: maybe(time(2)) for name in stations},
            abandon_to=maybe(rng.choice(stations)),
            reroute_to=maybe(rng.choice(stations), 0.1),
            balk=maybe([0, 0.2, 0.7]),
            class_after_service=maybe({rng.choice(stations): {rng.choice(classes): 0.5}}),
            class_while_waiting=maybe({rng.choice(classes): time(2)}),
        )

    return Network(
        stations={name: station() for name in stations},
        classes={name: customers() for name in classes},
        horizon=HORIZON,
        capacity=maybe(8, 0.2),
        states=4,
    )


def check(seed):
    model = random_network(seed)
    found, visits = model(desim.Simulation(seed)), visits_of(model, seed)
    ends = sum(found[f"{name}_by_class"] for name in ("completed", "lost", "remaining"))
    assert found["entered_by_class"].tolist() == ends.tolist()
    assert found["state_probabilities"].sum(axis=1) == pytest.approx(1)

    counts = {"blocked": "blocked", "balked": "balked", "abandoned": "abandoned"}
    counts |= {"ejected": "ejected", "served": "departures"}
    table = visits.groupby(["station", "outcome"], observed=False).size().unstack()
    assert table.sum(axis=1).tolist() == found["arrivals_by_station"].tolist()
    for outcome, name in counts.items():
        assert table[outcome].tolist() == found[f"{name}_by_station"].tolist()
    times = visits[["asked", "started", "ended", "left"]].to_numpy()
    assert not np.any(np.diff(times) < 0)

    # The totals come from each customer's times, and the collectors from the levels.
    warmed = model.replace(warmup=seed % 3 * 10).long_run(desim.Simulation(seed), last="drop")
    since = warmed.sim._since
    stays = (visits.left.fillna(HORIZON) - visits.asked.clip(lower=since)).clip(lower=0)
    for i, (name, station) in enumerate(warmed.stations.items()):
        assert station.present.integral == pytest.approx(stays[visits.station == name].sum())
        for level in ("queue_length", "busy"):
            assert getattr(station, level).mean == pytest.approx(
                warmed.outputs[f"{level}_by_station"][i], abs=1e-9
            )
        assert station.wait.sum == pytest.approx(warmed.outputs["total_wait_by_station"][i])
        assert station.held.sum == pytest.approx(warmed.outputs["total_held_by_station"][i])

    if found.get("deadlocked"):
        later = visits_of(model.replace(horizon=3 * HORIZON), seed)
        stuck = np.array(list(model.stations))[found["deadlocked_by_station"] > 0]
        held = later[later.station.isin(stuck) & (later.ended <= HORIZON)]
        assert not np.any(held.left > HORIZON), "a deadlock is for good"
        assert held.left.isna().any()
    return found["arrivals"]


@pytest.mark.parametrize("first", range(0, 200, 50))
@pytest.mark.slow
def test_customers_and_their_times_are_conserved(first):
    assert sum(map(check, range(first, first + 50))) > 2000


def test_a_batch_gives_what_single_runs_do():
    for seed in range(30):
        model = random_network(seed)
        runs = desim.replicate(model, 3)
        singly = desim.replicate(lambda sim, model=model: model(sim), 3)
        for name in runs:
            np.testing.assert_array_equal(runs[name], singly[name], name)
        for name, sums in singly._results.controls.items():
            np.testing.assert_array_equal(runs._results.controls[name], sums, name)
