"""The ratio of two means."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from desim._checks import warn
from desim.stats._samples import doubt_skew, paired_samples
from desim.stats.estimate import Estimate


def ratio(x: ArrayLike, y: ArrayLike, *, confidence: float = 0.95) -> Estimate:
    """Estimate E[X] / E[Y] from independent pairs, by the delta method.

    With v = x̄ / ȳ, the variance per pair is Var(X − v·Y) / ȳ². Use it for a share of customers
    over many days, which the mean of the daily shares gets wrong: it gives a quiet day the weight
    of a busy one.
    """
    x, y = paired_samples(x, y)
    n, denominator = len(x), y.mean(axis=0)
    divisor = usable_divisor(denominator, y.std(axis=0, ddof=1) / math.sqrt(n))
    value = x.mean(axis=0) / divisor
    residuals = (x - value * y) / divisor
    doubt_skew(residuals, "pairs", "Use more of them.")
    stderr = residuals.std(axis=0, ddof=1) / math.sqrt(n)
    estimate = Estimate.student(value, stderr, n - 1, n, confidence, "ratio")
    return estimate._undefined_where(denominator == 0)


def usable_divisor(mean: Any, stderr: Any) -> Any:
    """The denominator, with 1 for each entry of an array that is 0, such as a closed period."""
    if np.all(mean == 0):
        raise ValueError("the mean of the denominator is 0, so the ratio has no value")
    if np.any((mean != 0) & (np.abs(mean) < 4 * stderr)):
        warn(
            "the mean of the denominator is within 4 standard errors of 0, where the delta "
            "method's interval is unreliable. Use more runs."
        )
    return np.where(mean == 0, 1, mean)
