import math

import numpy as np
import pytest
from scipy import stats

import desim
from desim.stats import mean


def test_the_interval_is_students():
    x = [4.1, 5.3, 2.2, 7.9, 6.0]
    estimate = mean(x, confidence=0.9)
    assert estimate.interval == pytest.approx(stats.ttest_1samp(x, 0).confidence_interval(0.9))
    assert (estimate.n, estimate.variance) == pytest.approx((5, np.var(x, ddof=1)))
    assert f"{estimate:.1f}" == "5.1 ± 2.0"


def test_a_tally_gets_no_student_interval(sim):
    with pytest.raises(TypeError, match="correlated"):
        mean(desim.Tally(sim, "wait"))


def test_a_rare_event_is_warned_of():
    with pytest.warns(desim.StatisticalWarning, match="as high as 0.03"):
        mean(np.zeros(100))
    with pytest.warns(desim.StatisticalWarning, match="very skewed"):
        mean(np.arange(100) < 2)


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
