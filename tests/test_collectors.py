import math

import numpy as np
import pytest

import desim
from desim import SimulationError, Tally, TimeAverage


def test_a_tally_agrees_with_numpy(sim):
    values = np.random.default_rng(1).exponential(size=5000)
    tally = Tally(sim, "x")
    for value in values:
        tally.add(value)
    assert (tally.count, tally.min, tally.max) == (5000, values.min(), values.max())
    assert [tally.sum, tally.mean, tally.std] == pytest.approx(
        [values.sum(), values.mean(), values.std(ddof=1)], rel=1e-12
    )


def test_a_large_mean_costs_the_variance_no_digits(sim):
    tally = Tally(sim, "x")
    for value in (4, 7, 13, 16):
        tally.add(1e9 + value)
    assert tally.variance == 30


def test_the_statistics_of_nothing_are_nan(sim):
    tally = Tally(sim, "x")
    assert np.isnan([tally.mean, tally.min, tally.max, TimeAverage(sim, "y").mean]).all()
    tally.add(1)
    assert math.isnan(tally.variance)


def test_a_time_average_weighs_each_level_by_its_time(sim):
    level = TimeAverage(sim, "x", 2)
    sim.schedule(1, level.update, 5)
    sim.schedule(4, level.update, -1)
    sim.schedule(6, lambda: level.mean)
    sim.run(until=10)
    assert (level.mean, level.min, level.max) == ((2 + 15 - 6) / 10, -1, 5)


def test_small_areas_are_not_lost_beside_a_large_one(sim):
    level = TimeAverage(sim, "x", 2.0**60)
    for time in range(1, 1025):
        sim.schedule(time, level.update, 1)
    sim.run(until=1025)
    assert level.integral == 2.0**60 + 1024


def test_the_warm_up_restarts_both_kinds_at_the_level_in_force(sim):
    tally, level = Tally(sim, "x"), TimeAverage(sim, "y", 100)
    for time, value in [(1, 8), (5, 2), (10, 4)]:
        sim.schedule(time, tally.add, value)
    sim.schedule(2, level.update, 3)
    sim.schedule(10, level.update, 1)
    sim.run(until=15, warmup=5)
    assert (tally.count, tally.mean, level.mean, level.max) == (2, 3, 2, 3)


@pytest.mark.parametrize(
    ("value", "error"), [(math.nan, ValueError), (math.inf, ValueError), ("3", TypeError)]
)
def test_what_is_no_finite_number_is_refused_and_spoils_nothing(sim, value, error):
    tally, level = Tally(sim, "x"), TimeAverage(sim, "y", 1)
    tally.add(1)
    for record in (tally.add, level.update):
        with pytest.raises(error, match="number"):
            record(value)
    sim.run(until=1)
    assert (tally.mean, level.mean) == (1, 1)


def test_a_tally_keeps_values_and_a_histogram_when_asked(sim):
    tally = Tally(sim, "x", keep=True, bins=[0, 2, 4])
    for time, value in enumerate([99, 5, -1, 2, 1, 3]):
        sim.schedule(time, tally.add, value)
    sim.run(warmup=1)
    counts, edges = tally.histogram()
    assert (tally.values.tolist(), tally.quantile(0.5)) == ([5, -1, 2, 1, 3], 2)
    assert (counts.tolist(), edges.tolist()) == ([1, 1, 2, 1], [-math.inf, 0, 2, 4, math.inf])


def test_a_time_average_weighs_its_histogram_and_quantiles_by_time(sim):
    level = TimeAverage(sim, "x", 0, keep=True, bins=[1, 3])
    sim.schedule(1, level.update, 4)
    sim.schedule(3, level.update, 2)
    sim.run(until=10)
    assert (level.times.tolist(), level.values.tolist()) == ([0, 1, 3], [0, 4, 2])
    assert level.histogram()[0].tolist() == [1, 7, 2]
    assert level.quantile([0.05, 0.5, 0.9]).tolist() == [0, 2, 4]


def test_values_cannot_be_asked_for_too_late(sim):
    tally = Tally(sim, "x")
    tally.add(1)
    with pytest.raises(SimulationError, match="keep=True"):
        tally.quantile(0.5)
    with pytest.raises(SimulationError, match="before the run"):
        tally.keep()


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_numpy_duration_is_not_taken_for_its_count_of_ticks(sim, unit):
    half_a_minute = np.timedelta64(30, "s").astype(f"m8[{unit}]")
    uses = [
        Tally(sim, "wait").add,
        sim.run,
        lambda x: (sim.start(delay for delay in [x]), sim.run()),
        lambda x: desim.Exponential(mean=x),
        lambda x: desim.stats.mean([x, 2 * x]),
        lambda x: desim.replicate(lambda sim: {"wait": x}, 2),
    ]
    for use in uses:
        with pytest.raises(TypeError, match="Choose a unit"):
            use(half_a_minute)
