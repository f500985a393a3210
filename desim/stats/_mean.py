"""The mean of independent observations."""

import math

from numpy.typing import ArrayLike

from desim._checks import warn
from desim.stats._samples import doubt_skew, sample
from desim.stats.estimate import Estimate


def mean(x: ArrayLike, *, confidence: float = 0.95) -> Estimate:
    """Estimate E[X] from independent observations, with Student's interval.

    The waits of one run are not independent: give those to `batch_means`.
    """
    x = sample(x)
    n, value = len(x), x.mean(axis=0)
    if x.ndim == 1 and not x.any():
        warn(
            f"all {n:,} observations are 0, so the interval has no width. If this counts a rare "
            f"event, its probability may still be as high as {1 - 0.05 ** (1 / n):.2g}."
        )
    doubt_skew(x - value, "observations", "Use more of them.")
    stderr = x.std(axis=0, ddof=1) / math.sqrt(n)
    return Estimate.student(value, stderr, n - 1, n, confidence, "mean")
