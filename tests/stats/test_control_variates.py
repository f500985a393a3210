import numpy as np
import pytest
from scipy import stats

from desim import StatisticalWarning
from desim.stats import control_variates, mean

RNG = np.random.default_rng(1)
C = RNG.normal([10, -3], [2, 1], size=(20, 2))
X = 5 + C @ [1.5, -2] + RNG.normal(size=20)


def test_one_control_gives_the_regression_line_at_its_mean():
    line = stats.linregress(C[:, 0] - 10, X)
    estimate = control_variates(X, C[:, 0], 10)
    assert (estimate.value, estimate.stderr) == pytest.approx(
        (line.intercept, line.intercept_stderr)
    )
    assert estimate.details["beta"] == pytest.approx([line.slope])
    assert estimate.student().half_width == pytest.approx(
        stats.t.ppf(0.975, 18) * line.intercept_stderr
    )


@pytest.mark.parametrize("controls", [C, [C[:, 0], C[:, 1]]], ids=["columns", "list"])
def test_several_controls_give_the_least_squares_intercept(controls):
    design = np.column_stack([np.ones(20), C - [10, -3]])
    coefficients, (squares,), *_ = np.linalg.lstsq(design, X, rcond=None)
    estimate = control_variates(X, controls, [10, -3])
    assert estimate.value == pytest.approx(coefficients[0])
    assert estimate.stderr**2 == pytest.approx(
        squares / 17 * np.linalg.inv(design.T @ design)[0, 0]
    )


def test_a_beta_of_one_is_the_indirect_estimator():
    indirect = mean(10 - (C[:, 0] - X))
    assert control_variates(X, C[:, 0], 10, beta=1).interval == pytest.approx(indirect.interval)


def test_beta_can_come_from_a_pilot_or_from_a_known_variance():
    c = C[:, 0]
    piloted = control_variates(X[10:], c[10:], 10, pilot=(X[:10], c[:10]))
    assert piloted.details["beta"] == pytest.approx([stats.linregress(c[:10], X[:10]).slope])
    known = control_variates(X, c, 10, covariance=4)
    assert known.value == pytest.approx(X.mean() - np.cov(X, c)[0, 1] / 4 * (c.mean() - 10))


def test_constant_and_collinear_controls_change_nothing():
    padded = np.column_stack([C, np.full(20, 0.1), 1e9 * C[:, 0] + 1e9 * C[:, 1]])
    estimate = control_variates(X, padded, [10, -3, 0.1, 7e9])
    assert estimate.interval == pytest.approx(control_variates(X, C, [10, -3]).interval)
    assert control_variates(X, np.ones(20), 1).interval == pytest.approx(mean(X).interval)


@pytest.mark.parametrize(
    ("controls", "means", "message"),
    [
        (C, [10, 3], "stated mean of control 1 is 3"),
        (np.ones(20), 2, "stated mean of control 0 is 2"),
        ([C[:, 0], 2 * C[:, 0]], [10, 20.5], "not the same mix"),
    ],
)
def test_a_mean_that_the_data_contradict_is_warned_of(controls, means, message):
    with pytest.warns(StatisticalWarning, match=message):
        control_variates(X, controls, means)


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((X, C[:19], [10, -3]), {}, ValueError, "x has 20 but controls has 19"),
        ((X, C, 10), {}, ValueError, "means needs the shape"),
        ((X, C, [10, np.nan]), {}, ValueError, "means must be finite"),
        ((X[:4], C[:4], [10, -3]), {}, ValueError, "too few to fit 2 controls"),
        ((X, C[:, 0], 10), {"covariance": 0}, ValueError, "variance above 0"),
        ((X, C[:, 0], 10), {"beta": 1, "covariance": 4}, TypeError, "only one"),
    ],
)
def test_bad_controls_are_refused(arguments, options, error, message):
    with pytest.raises(error, match=message):
        control_variates(*arguments, **options)


def test_a_control_that_has_matched_an_event_so_far_may_still_miss_it():
    happened = np.arange(1000) < 300
    for x in (happened, np.arange(1000) < 301):
        low, high = control_variates(x, happened, 0.3).interval
        assert low < 0.2985 < 0.3025 < high
