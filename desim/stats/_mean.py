"""The mean of independent observations."""

from numpy.typing import ArrayLike

from desim.stats._regression import regress
from desim.stats._samples import sample
from desim.stats.estimate import Estimate


def mean(x: ArrayLike, *, confidence: float = 0.95) -> Estimate:
    """Estimate E[X] from independent observations, with Student's interval.

    The waits of one run are not independent: give those to `batch_means`.
    """
    x = sample(x)
    return regress(x).estimate(len(x), confidence, "mean", "observations")
