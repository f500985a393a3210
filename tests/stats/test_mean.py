import math

import numpy as np
import pytest
from scipy import stats

import desim
from desim.stats import mean


def test_students_interval_is_there_by_name():
    x = [4.1, 5.3, 2.2, 7.9, 6.0]
    with pytest.warns(desim.StatisticalWarning, match="only 5 independent observations"):
        estimate = mean(x, confidence=0.9).student()
    assert estimate.interval == pytest.approx(stats.ttest_1samp(x, 0).confidence_interval(0.9))
    assert (estimate.n, estimate.variance) == pytest.approx((5, np.var(x, ddof=1)))
    assert f"{estimate:.1f}" == "5.1 ± 2.0"


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_is_longer_on_the_side_of_the_skew(sign):
    x = sign * np.array([1, 1, 2, 2, 3, 3, 4, 6, 9, 19.0])
    estimate, t = mean(x), stats.t.ppf(0.975, 9)
    near, far = estimate.interval[::sign]
    assert near == pytest.approx(x.mean() - sign * t * stats.sem(x))
    # At the far end, Student's statistic with its skewness taken out is ±t.
    a, at = stats.skew(x) * 3 / 60, (x.mean() - far) / stats.sem(x)
    assert at + a + 2 * a * at**2 + 4 * a * a * at**3 / 3 == pytest.approx(-sign * t)
    assert estimate.half_width == pytest.approx(abs(far - near) / 2)
    assert f"{estimate:.0f}" == f"{5 * sign} ({min(near, far):.0f} to {max(near, far):.0f})"


def test_on_normal_data_it_is_hardly_wider_than_students():
    estimate = mean(np.random.default_rng(0).normal(size=(20, 20_000)))
    assert 1 < np.mean(estimate.half_width / estimate.student().half_width) < 1.04


@pytest.mark.filterwarnings("ignore:all .* give the same value")
def test_a_probability_is_covered_whatever_it_is():
    """The coverage is exact: each count of events is weighed by its binomial probability."""
    chances = np.linspace(0.01, 0.99, 393)
    for n in [*range(30, 70), 100, 500]:
        events = np.arange(n + 1)
        low, high = (end[:, None] for end in mean(np.arange(n)[:, None] < events).interval)
        assert np.all((low >= 0) & (low < high) & (high <= 1))
        holds = (low <= chances) & (chances <= high)
        assert (stats.binom.pmf(events[:, None], n, chances) * holds).sum(axis=0).min() > 0.92


def test_a_tally_gets_no_student_interval(sim):
    with pytest.raises(TypeError, match="correlated"):
        mean(desim.Tally(sim, "wait"))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.zeros(100), "all 100 observations give the same value.* probability of 0.03"),
        (np.ones(30), "takes that for an event that counts 0 or 1"),
        (np.full(30, 2.5), "has no width"),
        (7 * (np.arange(100) < 2), "all but 2 of the 100"),
        (np.arange(60).reshape(30, 2) * [1, 0], r"same value at the entry \[1\]"),
    ],
)
def test_a_sample_that_hardly_varies_is_warned_of(x, message):
    with pytest.warns(desim.StatisticalWarning, match=message):
        mean(x)


@pytest.mark.parametrize(
    ("x", "confidence", "message"),
    [
        ([1], 0.95, "at least 2 observations, got 1"),
        (5, 0.95, "at least 2 observations"),
        ([1, math.nan, 3], 0.95, "nan at index 1"),
        ([1, math.inf], 0.95, "inf at index 1"),
        ([[1, 2], [3]], 0.95, "differ in length"),
        (np.ma.masked_equal([1, 2, -99], -99), 0.95, "masked"),
        ([1, 2], 95, "such as 0.95"),
    ],
)
def test_bad_data_are_refused(x, confidence, message):
    with pytest.raises(ValueError, match=message):
        mean(x, confidence=confidence)
