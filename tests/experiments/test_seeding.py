import contextlib
import cProfile
import random
import sys
import time
import types
from functools import partial
from random import seed as imported_seed

import joblib
import numpy as np
import pytest

import desim
from desim import replicate
from desim.experiments import _seeding
from desim.experiments._generators import watching_generators
from desim.experiments._seeding import SeedWatch

# The global generator of NumPy is what these tests are about.
# ruff: noqa: NPY002


def by_random(seed):
    random.seed(seed)
    return random.random


def by_imported_name(seed):
    imported_seed(seed)
    return partial(random.gauss, 0, 1)


def by_numpy(seed):
    np.random.seed(seed)
    return np.random.normal


def by_own_random(seed):
    return random.Random(seed).random


def by_default_rng(seed):
    return np.random.default_rng(seed).random


WAYS = [by_random, by_imported_name, by_numpy, by_own_random, by_default_rng]


def mixed(way, seed_of, most=2000):
    def model(sim):
        draw = way(seed_of(sim))
        count = 3 + int(most * sim.stream("count").random())
        return {"x": sum(draw() for _ in range(count))}

    return model


@pytest.mark.parametrize("most", [0, 2000])
@pytest.mark.parametrize("way", WAYS)
def test_a_constant_seed_beside_streams_is_warned_of_each_time(way, most):
    for _ in range(2):
        with pytest.warns(desim.StatisticalWarning, match="same seed in every run") as seen:
            replicate(mixed(way, lambda sim: 42, most), 20)
        assert len(seen) == 1


@pytest.mark.parametrize("way", [by_random, by_numpy, by_default_rng])
def test_it_is_noticed_on_workers_and_in_few_runs(way):
    # Workers cannot import this file, so they get a copy that cannot be looked up by its name.
    way = types.FunctionType(way.__code__, way.__globals__)
    for options in ({"n": 12, "workers": 2}, {"n": 3}):
        with pytest.warns(desim.StatisticalWarning) as seen:
            replicate(mixed(way, lambda sim: 42, most=0), **options)
        assert any("same seed in every run" in str(each.message) for each in seen)


@pytest.mark.parametrize("design", [None, desim.Antithetic()], ids=repr)
@pytest.mark.parametrize(
    "seed_of",
    [lambda sim: sim.replication, lambda sim: int(1e9 * sim.stream("seed").random())],
    ids=["replication", "stream"],
)
@pytest.mark.parametrize("way", WAYS)
def test_a_seed_that_differs_between_runs_is_fine_and_gives_its_own_numbers(way, seed_of, design):
    model = mixed(way, seed_of, most=50)
    for n in (2, 2, 12):
        runs = replicate(model, n, design=design)
    assert runs["x"][2] == model(desim.Simulation(replication=2))["x"]


def test_a_generator_seeded_once_outside_keeps_its_sequence():
    model = mixed(lambda _: random.random, lambda sim: None, most=0)
    random.seed(5)
    runs, own = replicate(model, 300), random.Random(5)
    assert runs["x"].tolist() == [sum(own.random() for _ in range(3)) for _ in range(300)]
    assert random.getstate() == own.getstate()


@pytest.mark.parametrize(
    "beside",
    [
        lambda sim: None,
        lambda sim: (random.seed(42), np.random.seed(42)),
        lambda sim: (sim.replication or random.seed(1), random.random()),
        lambda sim: (random.Random().random(), np.random.default_rng().random()),
        lambda sim: np.random.default_rng([42, sim.replication]).random(),
        lambda sim: random.Random(random.Random(42).random() + sim.replication).random(),
    ],
    ids=["nothing", "no draws", "first run only", "unseeded", "in part", "derived"],
)
def test_what_shares_no_draws_raises_no_alarm(beside):
    def model(sim):
        beside(sim)
        return {"x": sim.stream("x").random()}

    assert np.array_equal(replicate(model, 12)["x"], replicate(model, 12)["x"])
    assert sys.getprofile() is None


def test_threads_do_not_take_each_others_watching_for_seeding():
    def model(sim):
        time.sleep(0.02 * sim.stream("x").random())
        return {"x": 1}

    before = random.getstate()
    with joblib.parallel_config(backend="threading"):
        replicate(model, 12, workers=4)
    assert random.getstate() == before


def test_a_watch_that_begins_as_another_ends_leaves_no_mark(monkeypatch):
    before, lock, first = random.getstate(), _seeding._marking, SeedWatch(0).__enter__()

    def acquire_once_the_first_has_ended(blocking):
        first.__exit__()
        return lock.acquire(blocking)

    slow = types.SimpleNamespace(acquire=acquire_once_the_first_has_ended, release=lock.release)
    monkeypatch.setattr(_seeding, "_marking", slow)
    with SeedWatch(1):
        pass
    assert random.getstate() == before


def test_the_mark_of_one_watch_is_no_use_of_a_generator_to_the_other():
    with SeedWatch(0), contextlib.ExitStack() as inner:
        uses = inner.enter_context(watching_generators(None, 1, 1))
        outliving = inner.pop_all()
    outliving.close()
    assert uses == []


def test_a_profiler_is_left_in_place():
    model = mixed(by_random, lambda sim: sim.replication, most=0)
    with cProfile.Profile() as profile:
        replicate(model, 5)
    calls = [each.callcount for each in profile.getstats() if each.code is model.__code__]
    assert calls == [5]


def test_copies_on_workers_that_each_run_seeds_afresh_raise_no_alarm():
    generator = random.Random(1)

    def model(sim):
        generator.seed(sim.replication)
        return {"x": generator.random()}

    assert len(set(replicate(model, 8, workers=2)["x"])) == 8
