"""Continuous distribution functions, and what is left of one between two bounds."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad

from desim._checks import Floats
from desim._composite.quantiles import LANDMARKS, Function, quantile_function

ROUNDING = 1e-15
NEGLIGIBLE = 1e-290
# Errors of a moment, relative to the spread: fit for a control variate, and fit to be shown.
TRUSTED = 1e-9
SHOWN = 1e-6


class Curve(NamedTuple):
    """A continuous distribution. Unless `exact`, its moments are to be checked by integration."""

    cdf: Function
    sf: Function
    support: tuple[float, float]
    quartiles: Floats
    mean: float
    variance: float
    exact: bool = True
    noise: float = 0  # the absolute error of cdf and sf, where it is known


class Part(NamedTuple):
    """A continuous distribution that lies between its first and last knots."""

    cdf: Function
    sf: Function
    knots: Floats
    mean: float
    variance: float
    trusted: bool = True


def cut(curve: Curve, low: float, high: float) -> tuple[float, float, Part | None]:
    """The probability of [low, high], a bound on its error, and the distribution given it."""
    low, high = max(low, curve.support[0]), min(high, curve.support[1])
    if low >= high:
        return 0, 0, None
    (left, left_noise), (right, right_noise) = _walk(curve, 0), _walk(curve, 1)
    knots = np.unique(np.clip(np.concatenate([left, right]), low, high))
    ends = knots[[0, -1]]
    below, above = curve.cdf(ends), curve.sf(ends)
    for i in (0, 1):
        if ends[i] == (left.min(), right.max())[i]:
            below[i], above[i] = i, 1 - i
    # Differences are taken in the nearer tail, where the digits are.
    in_right, in_left = below[0] > 0.5, above[1] > 0.5
    error = ROUNDING * np.minimum(below, above).sum()
    error += max(left_noise * (not in_right), right_noise * (not in_left))
    mass = above[0] - above[1] if in_right else below[1] - below[0]
    if not mass > NEGLIGIBLE:
        return 0, error, None
    cdf = _rescaled(*((curve.sf, above) if in_right else (curve.cdf, below)), ends, 0)
    sf = _rescaled(*((curve.cdf, below) if in_left else (curve.sf, above)), ends, 1)
    part = Part(cdf, sf, knots, curve.mean, curve.variance)
    whole = (low, high) == curve.support
    if not (whole and curve.exact):
        floors = left_noise / mass, right_noise / mass
        mean, variance, doubt = _moments(part, curve, (low, high), floors)
        trusted = doubt + error / mass <= TRUSTED
        if not whole or trusted:
            part = part._replace(mean=mean, variance=variance)
        part = part._replace(trusted=trusted)
    return mass, error, part


def straight(starts: Floats, ends: Floats, weights: Floats) -> Part:
    """Uniform on each of these intervals, which follow one another without gaps."""
    knots, weights = np.append(starts, ends[-1]), weights / weights.sum()
    below, above = np.append(0, np.cumsum(weights)), np.append(np.cumsum(weights[::-1])[::-1], 0)
    middles = (starts + ends) / 2
    mean = float(weights @ middles)
    variance = float(weights @ ((middles - mean) ** 2 + (ends - starts) ** 2 / 12))
    return Part(
        lambda x: np.interp(x, knots, below),
        lambda x: np.interp(x, knots, above),
        knots,
        mean,
        variance,
    )


def _rescaled(function: Function, levels: Floats, ends: Floats, zero: int) -> Function:
    """`function`, which has these levels at the ends, made 0 at ends[zero] and 1 at the other."""
    origin, span = levels[zero], levels[1 - zero] - levels[zero]

    def rescaled(x: Floats) -> Floats:
        result = np.where(x <= ends[0], float(zero), 1.0 - zero)
        inside = (ends[0] < x) & (x < ends[1])
        values = function(x[inside])
        if np.isnan(values).any():
            raise ValueError(
                f"the distribution's cdf or sf gave nan at {x[inside][np.isnan(values)][0]:g}"
            )
        result[inside] = np.clip((values - origin) / span, 0, 1)
        return result

    return rescaled


def _walk(curve: Curve, side: int) -> tuple[Floats, float]:
    """Points from the median to where one tail runs out, and that tail's absolute error.

    It goes no further than it must, since far out many of SciPy's functions give nonsense.
    """
    function, end, median = (curve.cdf, curve.sf)[side], curve.support[side], curve.quartiles[1]
    if math.isfinite(end):
        points: Floats = np.append(end + np.ldexp(median - end, -np.arange(60)), end)
        tails, noise = function(points[:-1]), curve.noise
    else:
        spread = max(np.ptp(curve.quartiles), np.spacing(abs(median)))
        distances = np.ldexp(spread, np.arange(-2, 1000 - math.frexp(spread)[1]))
        points, tails = np.append(median, median + np.copysign(distances, end)), np.empty(0)
        for start in range(0, points.size, 8):
            tails = np.append(tails, function(points[start : start + 8]))
            stalled = (np.diff(tails, prepend=1) >= 0) & (tails < 1e-10)
            if (spent := stalled | ~(tails > NEGLIGIBLE)).any():
                tails = tails[: spent.argmax() + 1]
                break
        points = points[: tails.size]
        noise = max(curve.noise, abs(tails[-2 if np.isnan(tails[-1]) else -1]))
    # A tail that was computed as 1 minus the rest has no digits below 2**-53.
    return points, max(noise, ROUNDING * (np.nan_to_num(tails) * 2.0**53 % 1 == 0).all())


def _moments(
    part: Part, curve: Curve, bounds: tuple[float, float], floors: tuple[float, float]
) -> tuple[float, float, float]:
    """The mean, the variance and their relative error, by integrating each tail from the median."""
    landmarks = quantile_function(part.cdf, part.sf, part.knots)(LANDMARKS)
    median, points = landmarks[LANDMARKS == 0.5][0], np.union1d(part.knots, landmarks)
    sides = (part.cdf, points[points <= median][::-1]), (part.sf, points[points >= median])
    values, doubts = np.zeros((2, 2)), np.zeros(2)
    for row, stated in enumerate([curve.mean, curve.variance]):
        errors = np.zeros(2)
        for side, (tail, edges) in enumerate(sides):
            values[row, side], errors[side] = _integral(tail, edges, row + 1)
            if edges[-1] != bounds[side]:
                # The tail goes on beyond the last point at which it can be seen.
                last = edges[tail(edges) > floors[side]][-1:]
                errors[side] += (tail(last) * np.abs(last - median) ** (row + 1)).sum()
        doubts[row] = errors.sum() / values[row].sum()
        unknown = ~(errors <= SHOWN * values[row].sum()) | ~np.isfinite(values[row])
        diverges = np.isinf(bounds) & (not math.isfinite(stated))
        values[row, unknown] = np.where(diverges, np.inf, np.nan)[unknown]
    shift = values[0, 1] - values[0, 0]
    variance = math.inf if np.isinf(values).any() else values[1].sum() - shift * shift
    return float(median + shift), float(variance), float(doubts.max())


def _integral(tail: Function, edges: Floats, power: int) -> tuple[float, float]:
    """One side's share of E|X − edges[0]|**power, and its error."""
    starts, widths = edges[:-1], np.diff(edges)

    # All the panels are integrated at once, so that each call of `tail` takes an array.
    def across(t: float) -> float:
        x = starts + t * widths
        return power * float(tail(x) * np.abs(x - edges[0]) ** (power - 1) @ np.abs(widths))

    value, error, *_ = quad(across, 0, 1, epsabs=0, epsrel=1e-11, limit=100, full_output=True)
    return value, error
