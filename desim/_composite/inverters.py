"""The compiled form of a distribution that is made of others."""

import math
import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from desim._checks import Floats
from desim._composite.curves import ROUNDING, TRUSTED
from desim._composite.decomposition import Decomposition, decompose
from desim._composite.quantiles import quantile_function
from desim._composite.tables import refined_table
from desim._core import Inverter
from desim._scipy_distributions import _building, _ships_with_scipy
from desim.distributions import Distribution, _steps


@dataclass(frozen=True)
class _Keyed:
    key: object
    law: Distribution = field(compare=False)


def compile_composite(law: Distribution) -> tuple[Inverter, float, float]:
    """The inverter, the mean and the variance. Only the arguments of `law` need be set."""
    return _compiled(_Keyed(_key(law), law))


def _key(value: object) -> object:
    """Equal only for the same distribution. A user's own may change, so it equals no other."""
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.tobytes()
    if isinstance(value, tuple):
        return tuple(map(_key, value))
    if not isinstance(value, Distribution):
        return value if isinstance(value, str | Real) else object()
    frozen: Any = value.parameters.get("frozen")
    if hasattr(frozen, "kwds") and _ships_with_scipy(frozen.dist):
        family = type(frozen.dist), frozen.dist.a, frozen.dist.b
        return family, _key((frozen.args, tuple(frozen.kwds.items())))
    return type(value), _key(tuple(value.parameters.items()))


@lru_cache(maxsize=128)
def _compiled(keyed: _Keyed) -> tuple[Inverter, float, float]:
    with _building, warnings.catch_warnings(), np.errstate(all="ignore"):
        # Far tails are probed, where SciPy warns; the table checks its own accuracy.
        warnings.simplefilter("ignore")
        whole = decompose(keyed.law, -math.inf, math.inf)
        if not whole.error < 1e-7:
            raise ValueError(
                f"{keyed.law!r} cannot be sampled accurately: a cdf or sf in it fails in a tail "
                f"that holds {whole.error:.1g}. Cut that tail off with Truncated."
            )
        if not whole.parts:
            return _steps(whole.values, whole.masses)
        mean, variance = _moments(whole)
        trusted = whole.error <= TRUSTED and all(part.trusted for _, part in whole.parts)
        stated = (mean, variance) if trusted else (math.nan, math.nan)
        return _inverter(whole, *stated), mean, variance


def _moments(whole: Decomposition) -> tuple[float, float]:
    masses, means, variances = np.transpose([(m, p.mean, p.variance) for m, p in whole.parts])
    mean = float(masses @ means + whole.masses @ whole.values)
    if np.isinf(variances).any():
        return mean, math.inf
    spread = masses @ (variances + (means - mean) ** 2) + whole.masses @ (whole.values - mean) ** 2
    return mean, float(spread)


def _inverter(whole: Decomposition, mean: float, variance: float) -> Inverter:
    order = np.argsort(whole.values, kind="stable")
    atoms, masses = whole.values[order], whole.masses[order]
    below, above = np.append(0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0)

    def cdf(x: Floats) -> Floats:
        steps: Floats = below[np.searchsorted(atoms, x, "right")]
        return sum((mass * part.cdf(x) for mass, part in whole.parts), steps)

    def sf(x: Floats) -> Floats:
        steps: Floats = above[np.searchsorted(atoms, x, "right")]
        return sum((mass * part.sf(x) for mass, part in whole.parts), steps)

    knots = np.concatenate([atoms, *(part.knots for _, part in whole.parts)])
    low, high = knots.min(), knots.max()
    quantile = quantile_function(cdf, sf, np.append(knots, np.nextafter(atoms, -np.inf)))
    table, finer = refined_table(quantile, ROUNDING + whole.error, low, masses[atoms == low].sum())
    return Inverter.tabulated(
        *table, 0, 1, low, high, mean, variance, finer=finer, has_atoms=bool(atoms.any())
    )
