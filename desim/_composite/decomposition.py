"""Any numeric distribution, between two bounds, as weighted atoms and continuous parts."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from desim import distributions as laws
from desim._checks import Floats
from desim._composite import phase_type
from desim._composite.curves import Curve, Part, cut, straight
from desim._composite.quantiles import Function, inverse_of
from desim._scipy_distributions import MOST_POINTS, _inherits
from desim.distributions import Distribution

QUARTERS = np.array([0.25, 0.5, 0.75])
POSITIVE = 0.0, math.inf
# These have a cdf of their own, but it integrates the density.
INTEGRATED = ("genhyperbolic", "geninvgauss", "skewnorm")


@dataclass
class Decomposition:
    values: Floats = field(default_factory=lambda: np.empty(0))
    masses: Floats = field(default_factory=lambda: np.empty(0))
    parts: list[tuple[float, Part]] = field(default_factory=list)
    error: float = 0  # of any probability

    @property
    def total(self) -> float:
        return math.fsum([self.masses.sum(), *(mass for mass, _ in self.parts)])


def decompose(law: Distribution, low: float, high: float) -> Decomposition:
    """What lies in [low, high], with the probability that it has in `law`."""
    given = law.parameters
    if isinstance(law, laws.Truncated):
        inner, bounds = (
            given["distribution"],
            (given.get("low", -np.inf), given.get("high", np.inf)),
        )
        kept = decompose(inner, *bounds)
        scale = 1 / _probability(kept, law)
        if low > bounds[0] or high < bounds[1]:
            kept = decompose(inner, max(low, bounds[0]), min(high, bounds[1]))
        return _sum([(scale, kept)])
    if isinstance(law, laws.Mixture | laws.HyperExponential):
        return _sum([(w, decompose(each, low, high)) for w, each in law._components() if w > 0])
    if isinstance(law, laws.PhaseType):
        return _absorption(given["initial"], given["generator"], low, high)
    if "frozen" in given:
        return _from_scipy(law, given["frozen"], low, high)
    if isinstance(law, laws.Uniform):
        return _lines(np.array([given["low"], given["high"]]), low, high)
    if given.get("interpolate"):
        return _lines(given["values"], low, high)
    if isinstance(law, laws.Discrete | laws.Empirical):
        weights = given.get("probabilities", np.ones(given["values"].size))
        return _atoms(given["values"], weights / weights.sum(), low, high)
    if law.variance == 0:
        return _atoms(law.ppf([0.5]), np.ones(1), low, high)
    curve = Curve(*_functions(law), law.ppf(QUARTERS), law.mean, law.variance)
    return _continuous(curve, low, high)


def _probability(kept: Decomposition, law: Distribution) -> float:
    if not kept.total > 1e-250:
        raise ValueError(
            f"{law!r} has nothing left: the probability between its bounds is 0, or too small to "
            "compute. Widen the bounds, and check that they are in the distribution's units."
        )
    if not kept.error < 1e-7 * kept.total:
        raise ValueError(
            f"{law!r} cannot be sampled accurately: the probability between its bounds, "
            f"{kept.total:.2g}, is known only to within {kept.error:.1g}. Widen the bounds."
        )
    return kept.total


def _sum(terms: list[tuple[float, Decomposition]]) -> Decomposition:
    return Decomposition(
        np.concatenate([term.values for _, term in terms]),
        np.concatenate([weight * term.masses for weight, term in terms]),
        [(weight * mass, part) for weight, term in terms for mass, part in term.parts if weight],
        sum(weight * term.error for weight, term in terms),
    )


def _atoms(values: Floats, masses: Floats, low: float, high: float) -> Decomposition:
    kept = (low <= values) & (values <= high) & (masses > 0)
    return Decomposition(values[kept], masses[kept])


def _continuous(curve: Curve, low: float, high: float) -> Decomposition:
    mass, error, part = cut(curve, low, high)
    return Decomposition(parts=[] if part is None else [(mass, part)], error=error)


def _lines(points: Floats, low: float, high: float) -> Decomposition:
    """Equal probabilities between neighbouring points. Two that are the same make an atom."""
    widths, share = np.diff(points), 1 / (points.size - 1)
    result = _atoms(points[1:], share * (widths == 0), low, high)
    starts, ends = np.maximum(points[:-1], low), np.minimum(points[1:], high)
    if (kept := starts < ends).any():
        masses = share * (ends - starts)[kept] / widths[kept]
        result.parts.append((masses.sum(), straight(starts[kept], ends[kept], masses)))
    return result


def _functions(law: Distribution) -> tuple[Function, Function, tuple[float, float]]:
    """The distribution function, the survival function and the support."""
    mean, std, given = law.mean, law.std, law.parameters
    if isinstance(law, laws.Normal):
        return *_normal(lambda x: (x - mean) / std), (-math.inf, math.inf)
    if isinstance(law, laws.Lognormal):
        sigma, median = math.sqrt(math.log1p((std / mean) ** 2)), law.ppf(0.5)
        return *_normal(lambda x: np.log(x / median) / sigma), POSITIVE
    if isinstance(law, laws.Exponential | laws.Weibull):
        shape = given.get("shape", 1)
        scale = mean / math.gamma(1 + 1 / shape)
        return (
            lambda x: -np.expm1(-((x / scale) ** shape)),
            lambda x: np.exp(-((x / scale) ** shape)),
            POSITIVE,
        )
    if isinstance(law, laws.Gamma):
        shape = given.get("shape", (mean / std) ** 2)
        return (
            lambda x: special.gammainc(shape, x * (shape / mean)),
            lambda x: special.gammaincc(shape, x * (shape / mean)),
            POSITIVE,
        )
    if isinstance(law, laws.Triangular):
        low, mode, high = given["low"], given["mode"], given["high"]
        mirrored = partial(_triangular, -high, -mode, -low)
        return partial(_triangular, low, mode, high), lambda x: mirrored(-x), (low, high)
    raise TypeError(
        f"the distribution function of {law!r} is not known. Subclass scipy.stats.rv_continuous."
    )


def _normal(score: Function) -> tuple[Function, Function]:
    return lambda x: special.ndtr(score(x)), lambda x: special.ndtr(-score(x))


def _triangular(low: float, mode: float, high: float, x: Floats) -> Floats:
    rising, falling = np.minimum(x, mode) - low, np.maximum(x - mode, 0)
    area = rising * rising / (mode - low or 1) + falling * (2 - falling / (high - mode or 1))
    return np.asarray(area / (high - low))


def _absorption(initial: Floats, generator: Floats, low: float, high: float) -> Decomposition:
    started = math.fsum(initial)
    # Probabilities that are meant to sum to 1 leave no atom by their rounding.
    atom = 1 - started if started < 1 - 1e-14 else 0.0
    at_once = _atoms(np.zeros(1), np.array([atom]), low, high)
    chain = initial / (started or 1), phase_type.rates_of(generator)
    mean, variance = phase_type.moments(*chain)
    if started == 0:
        return at_once
    odds = phase_type.log_odds(*chain)
    quartiles = inverse_of(odds, np.array([0, 5 * mean]))(special.logit(QUARTERS))
    cdf, sf = (lambda x: special.expit(odds(x))), (lambda x: special.expit(-odds(x)))
    later = _continuous(Curve(cdf, sf, POSITIVE, quartiles, mean, variance), low, high)
    return _sum([(1, at_once), (started if atom else 1, later)])


def _from_scipy(law: Distribution, given: Any, low: float, high: float) -> Decomposition:
    if isinstance(given, stats.rv_continuous | stats.rv_discrete):
        given = given()
    family, quartiles = getattr(given, "dist", None), law.ppf(QUARTERS)
    if isinstance(family, stats.rv_discrete):
        shapes, named = given.args[: given.dist.numargs], dict(given.kwds)
        loc = named.pop("loc", sum(given.args[len(shapes) :]))
        if hasattr(family, "xk"):
            return _atoms(family.xk + float(loc), given.dist.pk, low, high)
        return _lattice(law, family(*shapes, **named), loc, low, high)
    if family is None and hasattr(given, "pmf") and given.pmf(quartiles[1]) > 0:
        return _lattice(law, given, 0, low, high)
    cdf, sf, noise = given.cdf, _survival(given), 0.0
    if family is not None and (
        _inherits(family, stats.rv_continuous, "_cdf") or family.name in INTEGRATED
    ):
        # SciPy would integrate the density afresh for every point, so turn the inverse round.
        tails = 2.0 ** np.arange(-39, 0)
        cdf = inverse_of(law.ppf, np.union1d(tails, 1 - tails))
        sf, noise = lambda x: 1 - cdf(x), 1e-11
    first, last = map(float, given.support())
    curve = Curve(cdf, sf, (first, last), quartiles, law.mean, law.variance, False, noise)
    return _continuous(curve, low, high)


def _survival(given: Any) -> Any:
    return given.sf if hasattr(given, "sf") else given.ccdf


def _lattice(
    law: Distribution, standard: Any, loc: float, low: float, high: float
) -> Decomposition:
    """List whole numbers, moved by `loc`, until the rest would not change even the variance."""
    first, last = standard.support()
    first, last = max(first, np.floor(low - loc)), min(last, np.ceil(high - loc))
    if first > last:
        return Decomposition()
    centre, reach = np.clip(round(law.ppf(0.5) - loc), first, last), 64
    while reach <= MOST_POINTS:
        start, end = max(first, centre - reach), min(last, centre + reach)
        points = np.arange(start, end + 1.0)
        masses = standard.pmf(points)
        squares = masses * (points - centre) ** 2
        if (
            squares[np.abs(points - centre) > 0.75 * reach].sum() <= 1e-14 * squares.sum()
            and (start == first or standard.cdf(start - 1) < 1e-11)
            and (end == last or _survival(standard)(end) < 1e-11)
        ) or (start, end) == (first, last):
            return _atoms(points + loc, masses, low, high)
        reach *= 4
    raise ValueError(
        f"{law!r} spreads over too many values to list. Give it bounds at most {MOST_POINTS:,} "
        "apart, with Truncated(distribution=..., low=..., high=...)."
    )
