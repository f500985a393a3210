import numpy as np
import pytest
from interval_coverage import lindley
from scipy import stats

import desim
from desim import StatisticalWarning
from desim.stats import batch_means, control_variates

NOISE = np.random.default_rng(1).normal(size=(2, 30 * 2048))


def students(x):
    return pytest.approx(stats.ttest_1samp(x, 0).confidence_interval(), rel=1e-9)


def test_the_interval_is_students_on_the_batch_means():
    assert batch_means(NOISE[0], 20).interval == students(NOISE[0].reshape(20, -1).mean(axis=1))


def test_no_observation_is_dropped_when_the_batches_are_uneven():
    assert batch_means(NOISE[0, :1001]).value == pytest.approx(NOISE[0, :1001].mean())


@pytest.mark.parametrize("n", [45, 1000, 30 * 2048])
def test_a_tally_gives_what_its_values_would(sim, n):
    tally, values = desim.Tally(sim, "x"), 1e6 + NOISE[0, :n]
    for value in values:
        tally.add(value)
    from_tally, from_values = batch_means(tally), batch_means(values)
    assert from_tally.value == pytest.approx(from_values.value, rel=1e-14)
    assert from_tally.stderr == pytest.approx(from_values.stderr, rel=1e-6)


@pytest.mark.parametrize("changes", [640, 60_000])
def test_a_time_average_is_cut_into_equal_times(sim, changes):
    rng = np.random.default_rng(2)
    times = np.append(0, np.cumsum(rng.integers(1, 4, changes)))
    levels = rng.integers(0, 9, changes)
    average = desim.TimeAverage(sim, "x")
    for time, level in zip(times, levels, strict=False):
        sim.schedule(time, average.update, level)
    sim.run(until=times[-1])
    # Whole times make the path a plain series, and ten copies of each unit cut evenly in ten.
    exact = np.repeat(levels, 10 * np.diff(times)).reshape(10, -1).mean(axis=1)
    assert batch_means(levels, 10, times=times).interval == students(exact)
    estimate = batch_means(average, 10)
    assert estimate.value == pytest.approx(exact.mean())
    # Past 2,048 changes the cuts snap to a grid, by under 1% of a batch.
    slack = 1e-9 if changes < 2048 else 0.5 * exact.std()
    assert estimate.details["batch_means"] == pytest.approx(exact, abs=slack)


def test_controls_are_applied_to_the_batches():
    x, c = NOISE[0] + NOISE[1], NOISE[1]
    expected = control_variates(*(z.reshape(30, -1).mean(axis=1) for z in (x, c)), 0)
    assert batch_means(x, controls=c, means=0).interval == pytest.approx(
        expected.student().interval
    )


def test_correlated_batches_are_warned_of(sim):
    with pytest.warns(StatisticalWarning, match="too short|drift"):
        batch_means(lindley(customers=10_000).waits(sim))


@pytest.mark.parametrize("trend", [np.linspace(0, 0.2, 30 * 2048), np.arange(30 * 2048) < 500])
def test_a_trend_or_a_missing_warm_up_is_warned_of(trend):
    with pytest.warns(StatisticalWarning, match="drift.*warm-up"):
        batch_means(NOISE[0] + trend)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (range(10), {}, "at most 10 batches, got 30"),
        (NOISE[0], {"batches": 1}, "batches must be at least 2"),
        (np.append(NOISE[0, :99], np.nan), {}, "nan at index 99"),
        (NOISE, {}, "one run"),
        (NOISE[0], {"controls": NOISE[1, 1:], "means": 0}, "lengths must be equal"),
        ([1, 2], {"times": [0, 1]}, "and then the end"),
    ],
)
def test_bad_runs_are_refused(x, options, message):
    with pytest.raises(ValueError, match=message):
        batch_means(x, **options)
