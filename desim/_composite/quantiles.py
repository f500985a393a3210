"""Quantiles of a distribution of which only the distribution function is known.

A probability u is given as a *signed tail*: u itself up to a half, and u − 1 beyond. That keeps
every digit in both tails, and the quantile rises with it on each side of 0.
"""

from collections.abc import Callable

import numpy as np

from desim._checks import Floats

Function = Callable[[Floats], Floats]

_TAILS = np.concatenate([2.0 ** np.arange(-54, -4), np.arange(2, 17) / 32])
LANDMARKS: Floats = np.concatenate([_TAILS, -_TAILS[::-1]])
SECANT_STEPS = 16
TOLERANCE = 4e-15


def quantile_function(cdf: Function, sf: Function, knots: Floats) -> Function:
    """From signed tails to the least x at which P(X <= x) reaches each.

    `knots` must span the support. An atom comes out exactly if it and the float before are knots.
    """

    def between(knots: Floats) -> Function:
        lower, upper = inverse_of(cdf, knots), inverse_of(lambda x: -sf(x), knots)

        def quantile(tails: Floats) -> Floats:
            x = np.empty(tails.size)
            for inverse, side in ((lower, tails > 0), (upper, tails <= 0)):
                if side.any():
                    x[side] = inverse(tails[side])
            return x

        return quantile

    # Narrow brackets save most of the steps of every later search.
    return between(np.unique(np.append(knots, between(np.unique(knots))(LANDMARKS))))


def inverse_of(rising: Function, knots: Floats) -> Function:
    """The least x, within the sorted knots, at which `rising` reaches each target."""
    with np.errstate(all="ignore"):
        levels = np.maximum.accumulate(rising(knots))

    def inverse(targets: Floats) -> Floats:
        after = np.searchsorted(levels, targets)
        ends = np.clip([after - 1, after], 0, knots.size - 1)
        with np.errstate(all="ignore"):
            return _narrowed(rising, targets, knots[ends], levels[ends] - targets)

    return inverse


def _narrowed(rising: Function, targets: Floats, brackets: Floats, misses: Floats) -> Floats:
    """The upper ends of the brackets, once secant steps and bisection have closed them.

    SciPy's root finders would stop anywhere on a flat stretch, which is a gap in the support.
    """
    found, places = np.empty(targets.size), np.arange(targets.size)
    (low, high), (older, newer), (older_miss, miss) = brackets, brackets, misses
    step = 0
    while True:
        margin = TOLERANCE * np.abs(high) + 5e-324
        wide = high - low > 2 * margin
        if not wide.all():
            found[places] = high
            places, low, high, older, newer, older_miss, miss, margin = (
                a[wide] for a in (places, low, high, older, newer, older_miss, miss, margin)
            )
        if not places.size:
            return found
        x = newer - miss / (miss - older_miss) * (newer - older)
        useful = (low <= x) & (x <= high) & (step < SECANT_STEPS)
        x = np.clip(x, low + margin, high - margin)
        if not useful.all():
            x = np.where(useful, x, _halfway(low, high))
        older, older_miss, newer, miss = newer, miss, x, rising(x) - targets[places]
        low, high = np.where(miss >= 0, low, x), np.where(miss >= 0, x, high)
        step += 1


def _halfway(low: Floats, high: Floats) -> Floats:
    """With as many floats on either side, so that 64 halvings close any bracket."""
    bits = (np.abs(low).view(np.uint64) + np.abs(high).view(np.uint64)) >> np.uint64(1)
    return np.where((low < 0) & (high > 0), 0.0, np.copysign(bits.view(np.float64), low + high))
