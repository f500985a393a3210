"""Intervals for a mean that hold where Student's does not: for skewed data, and for events.

Each `for_` function takes arrays of any shape, and gives the two ends.
"""

from typing import Any

import numpy as np

from desim._checks import Floats
from desim.stats._samples import skewness

Ends = tuple[Any, Any]

FEW_EVENTS = 30


def critical_value(dof: Any, confidence: float) -> Any:
    from scipy.special import stdtrit

    return -stdtrit(dof, (1 - confidence) / 2)


def for_skewed(value: Any, stderr: Any, t: Any, terms: Floats) -> Ends:
    """Willink's interval, widened to hold Student's. The error of the value is the sum of `terms`.

    With a = skewness / (6√n), the cubic T + a + 2aT² + 4a²T³/3 of Student's statistic T has
    hardly any skewness. The ends are where it reaches ±t.
    """
    n = len(terms)
    # The plain skewness, and not the unbiased one, which would cost symmetric data more width.
    a = skewness(terms) * np.sqrt(n - 1) / n / 6

    def solved(t: Any) -> Any:
        root = np.cbrt(1 + 6 * a * (t - a))
        return 3 * (t - a) / (1 + root + root * root)

    return value - stderr * np.maximum(solved(t), t), value + stderr * np.maximum(-solved(-t), t)


def are_events(data: Floats) -> Any:
    """For each entry, whether every observation is 0 or 1."""
    return np.all((data == 0) | (data == 1), axis=0)


def for_events(share: Any, stderr: Any, dof: Any, outcomes: Floats, confidence: float) -> Ends:
    """Agresti and Coull's interval for a probability, cut to [0, 1].

    A design or a control counts as the larger number of independent runs that gives its `stderr`,
    unless the events are too few to tell that.
    """
    from scipy.special import ndtri

    n, z = len(outcomes), -ndtri((1 - confidence) / 2)
    events = outcomes.sum(axis=0)
    known = (stderr > 1e-12) & (share * (1 - share) > 0)
    size = share * (1 - share) / np.where(known, stderr, 1) ** 2 * n / (n - 1)
    size *= (critical_value(n - 1, confidence) / critical_value(dof, confidence)) ** 2
    size = np.where(np.minimum(events, n - events) < FEW_EVENTS, np.minimum(size, n), size)
    size = np.where(known, size, n)
    centre = (share * size + z * z / 2) / (size + z * z)
    half = z * np.sqrt(centre * (1 - centre) / (size + z * z))
    # However much a control explains, an exception to it may have been missed by all the runs.
    unseen = np.where(size > 1.01 * n, -np.log(1 - confidence) / n, 0)
    low, high = np.minimum(centre - half, share - unseen), np.maximum(centre + half, share + unseen)
    return np.maximum(low, 0), np.minimum(high, 1)


def for_paired_events(value: Any, stderr: Any, t: Any, n: int) -> Ends:
    """A difference of two probabilities, as if there had been one more pair that differs each way.

    Those pairs draw the centre towards 0, and keep the width from vanishing.
    """
    squares = stderr * stderr * n * (n - 1) + value * value * n
    centre = value * n / (n + 2)
    half = t * np.sqrt((squares + 2) / (n + 2) - centre**2) / np.sqrt(n + 2)
    return centre - half, centre + half
