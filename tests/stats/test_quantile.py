import numpy as np
import pytest

from desim.stats import quantile


def test_the_median_of_100_lies_between_the_40th_and_the_61st():
    estimate = quantile(np.random.default_rng(1).permutation(100) + 1, 0.5)
    assert (estimate.value, estimate.interval) == (50, (40, 61))


def test_too_few_observations_for_a_tail_say_how_many_it_takes():
    with pytest.raises(ValueError, match="at least 368 observations"):
        quantile(range(367), 0.99)
    assert quantile(range(368), 0.99).interval[1] == 367
