import numpy as np
import pytest

import desim
from desim.stats import ratio


def test_the_variance_is_the_delta_methods():
    rng = np.random.default_rng(1)
    y = rng.poisson(50, 200)
    x = rng.binomial(y, 0.8)
    (var_x, cov), (_, var_y) = np.cov(x, y)
    v = x.sum() / y.sum()
    estimate = ratio(x, y)
    assert estimate.value == pytest.approx(v)
    assert estimate.variance == pytest.approx((var_x - 2 * v * cov + v * v * var_y) / y.mean() ** 2)


@pytest.mark.filterwarnings("ignore:with only")
def test_a_period_with_no_calls_has_no_ratio_and_spoils_no_other():
    estimate = ratio([[0, 8], [0, 9], [0, 10]], [[0, 10], [0, 10], [0, 10]])
    np.testing.assert_array_equal(estimate.value, [np.nan, 0.9])


@pytest.mark.filterwarnings("ignore:with only")
def test_a_flat_denominator_serves_every_column():
    assert ratio([[1, 8], [3, 12]], [10, 10]).value.tolist() == [0.2, 1]


@pytest.mark.filterwarnings("ignore:with only")
def test_a_denominator_near_zero_is_warned_of():
    with pytest.warns(desim.StatisticalWarning, match="within 4 standard errors of 0"):
        ratio([1, 2, 3], [-1, 2, 0])


@pytest.mark.parametrize(
    ("y", "message"), [([1, 2], "x has 3 but y has 2"), ([0, 0, 0], "denominator is 0")]
)
def test_bad_pairs_are_refused(y, message):
    with pytest.raises(ValueError, match=message):
        ratio([1, 2, 3], y)


def test_a_cost_for_each_event_is_no_constant_though_most_runs_have_no_event():
    assert not ratio(np.linspace(1, 2, 90), np.arange(90) % 3 == 0).details["constant"]
