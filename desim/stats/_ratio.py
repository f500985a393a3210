"""The ratio of two means."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from desim._checks import Floats, warn
from desim.stats._fit import Fit
from desim.stats._regression import regress
from desim.stats._samples import TooFew, TooSkewed, paired_samples
from desim.stats.estimate import Estimate


def ratio(x: ArrayLike, y: ArrayLike, *, confidence: float = 0.95) -> Estimate:
    """Estimate E[X] / E[Y] from independent pairs, by the delta method.

    With v = x̄ / ȳ, the variance per pair is Var(X − v·Y) / ȳ². Use it for a share of customers
    over many days, which the mean of the daily shares gets wrong: it gives a quiet day the weight
    of a busy one. An entry of an array whose denominator is always 0 gives NaN.
    """
    return ratio_of_fits(regress, *paired_samples(x, y), confidence, "ratio", "pairs")


def ratio_of_fits(
    fit: Callable[[Floats], Fit], x: Floats, y: Floats, confidence: float, method: str, units: str
) -> Estimate:
    """The same for any linear estimator of a mean, such as a stratified one."""
    bottom = fit(y)
    empty = bottom.value == 0
    if np.all(empty):
        raise TooFew(
            "the mean of the denominator is 0, so the ratio has no value. If nothing happened, "
            "check that the model starts its processes with sim.start and calls sim.run."
        )
    if np.any(~empty & (np.abs(bottom.value) < 4 * bottom.stderr)):
        warn(
            "the mean of the denominator is within 4 standard errors of 0, where the delta "
            "method's interval is unreliable. Use more runs.",
            TooSkewed,
        )
    divisor = np.where(empty, 1, bottom.value)
    value = fit(x).value / divisor
    linear = fit((x - value * y) / divisor)._replace(value=value)
    with np.errstate(divide="ignore", invalid="ignore"):
        each = x / y
    return linear.estimate(each, confidence, method, units, "none", empty)._undefined_where(empty)
