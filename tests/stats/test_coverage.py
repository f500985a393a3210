"""A quick part of benchmarks/interval_coverage.py."""

import math
from functools import partial

import interval_coverage as study
import pytest

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("trials", "repeats"),
    [
        (study.on_arrays, 600),
        (study.on_replications, 250),
        (study.on_strata, 250),
        (partial(study.on_one_long_run, customers=30_000, service=5), 250),
    ],
    ids=["arrays", "replications", "strata", "one long run"],
)
def test_intervals_cover_as_often_as_they_claim(trials, repeats):
    allowed = 3.5 * math.sqrt(0.95 * 0.05 / repeats)
    outcomes = dict(study.repeat(trials, repeats))
    assert len(outcomes) >= 5
    assert {
        name: o.covered for name, o in outcomes.items() if abs(o.covered - 0.95) > allowed
    } == {}


def test_runs_that_are_far_too_short_are_warned_of():
    outcomes = study.repeat(partial(study.on_one_long_run, customers=10_000), 100)
    assert min(outcome.warned for _, outcome in outcomes) > 0.9


@pytest.mark.parametrize(
    ("trials", "target"),
    [(study.on_few_runs, 0.93), (study.on_rare_events, 0.92), (study.on_stopping_early, 0.935)],
    ids=["few runs", "rare events", "stopping early"],
)
def test_intervals_hold_with_few_runs(trials, target):
    allowed = 3 * math.sqrt(target * (1 - target) / 600)
    outcomes = dict(study.repeat(trials, 600))
    assert len(outcomes) >= 2
    assert {name: o.covered for name, o in outcomes.items() if o.covered < target - allowed} == {}


def test_intervals_hold_with_state_controls():
    outcomes = dict(study.repeat(partial(study.on_state_controls, sizes=(100,)), 200))
    least = 0.95 - 3 * math.sqrt(0.95 * 0.05 / 200)
    assert len(outcomes) == 6
    assert {name: o.covered for name, o in outcomes.items() if o.covered < least} == {}
