import math

import numpy as np
import pytest
from interval_coverage import LEVELS, SHARES, UNSTAFFED, lindley
from queue_by_lindley import lindley as lindley_in_python
from variance_reduction import estimators

import desim
from desim import Exponential, StatisticalWarning, Stratified, replicate


def test_automatic_controls_count_what_was_consumed_not_what_was_buffered():
    def model(sim):
        draw = sim.stream("x").sampler(Exponential(mean=2))
        first, count = draw(), 1
        total = first + draw(3).sum() + sim.stream("x").sample(desim.Uniform(high=2))
        while draw() > 1:
            count += 1
        sim.stream("unused").sampler(Exponential(mean=1))
        return {"total": total, "count": count}

    def fixed(sim):
        draw = sim.stream("x").sampler(Exponential(mean=2))
        return {"total": draw() + draw(3).sum() + sim.stream("x").sample(desim.Uniform(high=2))}

    exact = replicate(fixed, 50).estimate("total", controls="auto")
    assert (exact.value, exact.stderr, exact.details["controls"]) == pytest.approx((9, 0, 2))
    stopped = replicate(model, 5000).estimate("count", controls="auto")
    assert stopped.value == pytest.approx(1 / (1 - math.exp(-0.5)), abs=4 * stopped.stderr)


def test_automatic_controls_agree_between_python_and_compiled_models():
    plain, compiled = (
        replicate(model, 500).estimate("wait", controls="auto")
        for model in (lindley_in_python, lindley())
    )
    assert plain.interval == pytest.approx(compiled.interval)
    assert compiled.variance < 0.7 * replicate(lindley(), 500).estimate("wait").variance


def test_a_distribution_with_no_variance_is_no_control():
    from scipy import stats

    heavy = stats.pareto(1.5)
    runs = replicate(lambda sim: {"x": min(sim.stream("x").sample(heavy), 3)}, 100)
    assert runs.estimate("x", controls="auto").details["controls"] == 0


def test_the_stratified_stream_is_no_automatic_control():
    def model(sim):
        return {"x": sim.stream("x").random() ** 2 + sim.stream("noise").random()}

    runs = replicate(model, 400, design=Stratified("x", [0.5, 0.5]))
    estimate = runs.estimate("x", controls="auto")
    assert estimate.details["controls"] == 1
    assert estimate.value == pytest.approx(1 / 3 + 1 / 2, abs=4 * estimate.stderr)


def test_the_published_variances_are_reproduced():
    published = [21998, 17996, 3043, 3043, 3043, 1695, 1695, 1626, 1062, 885, 646]
    found = [estimate.variance for estimate in estimators(10_000).values()]
    # The published error of 1 to 2% at 100,000 days is up to 6% here.
    assert found == pytest.approx(published, rel=0.2)


def test_a_wrong_control_mean_is_warned_of_by_name():
    runs = replicate(UNSTAFFED, 400, design=Stratified("busyness", SHARES))
    with pytest.warns(StatisticalWarning, match="'arrivals' in stratum 0 is 140"):
        runs.estimate("short_waits", controls={"arrivals": [140, *(100 * LEVELS[1:])]})


def test_a_pilot_must_have_its_own_random_numbers():
    runs, control = replicate(UNSTAFFED, 100), {"arrivals": 100}
    with pytest.raises(ValueError, match="start=100"):
        runs.estimate("short_waits", controls=control, pilot=replicate(UNSTAFFED, 30))
    pilot = replicate(UNSTAFFED, 30, start=100)
    slope = np.polyfit(pilot["arrivals"], pilot["short_waits"], 1)[0]
    estimate = runs.estimate("short_waits", controls=control, pilot=pilot)
    assert estimate.details["beta"] == pytest.approx([slope])


def test_a_nan_output_names_its_run_and_does_not_stop_the_table():
    runs = replicate(lambda sim: {"wait": math.nan if sim.replication == 3 else 1.0}, 5)
    with pytest.raises(ValueError, match="in 1 of 5 runs, first in row 3"):
        runs.estimate("wait")
    assert "No interval" in str(runs)


@pytest.mark.parametrize("draws", [lambda sim: 1, lambda sim: 1 + sim.replication % 3])
def test_a_rare_event_is_no_automatic_control(draws):
    rare = desim.Discrete(values=[0, 1], probabilities=[0.998, 0.002])

    def model(sim):
        hits = sim.stream("hit").sample(rare, draws(sim)).sum()
        return {"cost": hits * sim.stream("size").sample(Exponential(mean=1000)) if hits else 0}

    for seed in range(10):
        with pytest.warns(StatisticalWarning, match="give the same value"):
            estimate = replicate(model, 300, seed=seed).estimate("cost", controls="auto")
        assert estimate.details["controls"] == 0


def test_a_control_that_cancels_in_antithetic_pairs_is_left_out():
    distribution = desim.Uniform(low=0.1, high=0.7)
    runs = replicate(
        lambda sim: {"y": sim.stream("a").sample(distribution) ** 2},
        1000,
        design=desim.Antithetic(),
    )
    assert runs.estimate("y", controls="auto").interval == pytest.approx(
        runs.estimate("y").interval
    )


def test_randomisations_that_all_agree_are_warned_of():
    design = desim.Sobol({"a": 1})
    runs = replicate(
        lambda sim: {"q": 5 * (sim.stream("a").random() < 0.250001)}, 1024, design=design
    )
    with pytest.warns(StatisticalWarning, match="no width"):
        runs.estimate("q")


@pytest.mark.filterwarnings("ignore:all 20 runs")
def test_a_model_that_ignores_its_simulation_is_warned_of():
    runs = desim.replicate(lambda sim: {"x": desim.Simulation().stream("x").random()}, 20)
    with pytest.warns(desim.StatisticalWarning, match="none drew from its Simulation"):
        runs.estimate("x")
