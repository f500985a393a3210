import numpy as np
import pytest
from scipy import stats

import desim
from desim.stats import allocate, control_variates, stratified

RNG = np.random.default_rng(1)
LOW, HIGH = RNG.normal(0, 1, 30), RNG.normal(10, 3, 12)
X, LABELS = np.concatenate([HIGH, LOW]), [1.4] * 12 + [0.8] * 30


def test_two_strata_give_welchs_interval():
    welch = stats.ttest_ind(0.7 * LOW, -0.3 * HIGH, equal_var=False).confidence_interval()
    assert stratified(X, LABELS, [0.7, 0.3]).student().interval == pytest.approx(welch)
    assert stratified(X, LABELS, {1.4: 0.3, 0.8: 0.7}).student().interval == pytest.approx(welch)


def test_each_stratum_gets_its_own_control_mean_and_beta():
    c = X + np.random.default_rng(2).normal(size=42)
    low, high = control_variates(LOW, c[12:], 0), control_variates(HIGH, c[:12], 10)
    estimate = stratified(X, LABELS, [0.7, 0.3], controls=c, means=[0, 10])
    assert estimate.value == pytest.approx(0.7 * low.value + 0.3 * high.value)
    assert estimate.stderr == pytest.approx(np.hypot(0.7 * low.stderr, 0.3 * high.stderr))


def test_an_overall_control_mean_is_not_taken_for_each_stratums():
    estimate = stratified(X, LABELS, [0.7, 0.3], controls=2 * X, means=6)
    assert (estimate.value, estimate.stderr) == pytest.approx((3, 0), abs=1e-12)


def test_runs_are_shared_by_probability_and_spread():
    q = [0.25, 0.55, 0.15, 0.05]
    assert allocate(1000, q) == [250, 550, 150, 50]
    assert allocate(1001, [0.5, 0.5], [1, 3]) == [250, 751]
    assert allocate(10, q) == [2, 4, 2, 2]
    assert allocate(1000, [0.5, 0.5], [0, 1]) == [50, 950]


@pytest.mark.parametrize(
    ("labels", "probabilities", "message"),
    [
        (LABELS, [0.7, 0.2], "sum to 1"),
        (LABELS, [0.7, 0.2, 0.1], "empty stratum"),
        (LABELS, {0.8: 0.7, 1.0: 0.3}, "empty or unknown"),
        (LABELS[1:], [0.7, 0.3], "x has 42 but strata has 41"),
        ([0] + [1] * 41, [0.7, 0.3], "stratum 0 has 1 of the 2"),
    ],
)
def test_bad_strata_are_refused(labels, probabilities, message):
    with pytest.raises(ValueError, match=message):
        stratified(X, labels, probabilities)


def test_arguments_whose_order_would_be_a_guess_are_refused():
    with pytest.raises(TypeError, match="by label"):
        stratified(X, ["low"] * 30 + ["high"] * 12, [0.7, 0.3])
    with pytest.raises(ValueError, match=r"means needs the shape \(3, 2\)"):
        stratified(X, np.arange(42) % 3, [0.2, 0.3, 0.5], controls=[X, X**2], means=np.ones((2, 3)))


def test_events_in_a_light_stratum_do_not_hide_that_a_heavy_one_saw_none():
    """500 runs with no event still allow a probability of 0.006, by the rule of three."""
    x, labels = np.arange(1000) >= 850, np.repeat([0, 1], 500)
    assert stratified(x, labels, [0.99, 0.01]).interval[1] > 0.003 + 0.006
    with pytest.warns(desim.StatisticalWarning, match="500 observations in stratum 0"):
        stratified(x * np.linspace(1, 2, 1000), labels, [0.99, 0.01])
