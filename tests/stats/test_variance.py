import numpy as np
import pytest

from desim import StatisticalWarning
from desim.stats import variance


def test_the_chi_squared_interval_has_its_published_ends():
    x = np.random.default_rng(1).normal(size=1000)
    estimate = variance(x, confidence=0.9)
    assert estimate.value == pytest.approx(x.var(ddof=1))
    assert np.array(estimate.interval) / estimate.value == pytest.approx([0.930, 1.078], abs=1e-3)


def test_data_that_are_not_normal_need_the_other_interval():
    x = np.random.default_rng(1).exponential(size=100_000)
    with pytest.warns(StatisticalWarning, match="normal=False"):
        variance(x)
    # Var(S²) = (μ₄ − σ⁴)/n, and an exponential has μ₄ = 9.
    assert variance(x, normal=False).half_width == pytest.approx(1.96 * (8 / 1e5) ** 0.5, rel=0.1)
