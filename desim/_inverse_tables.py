"""Tables of inverse distribution functions, in the layout that the vector kernels read.

The tail probability min(u, 1 - u) is cut into octaves and each octave into equal pieces. On each
piece a polynomial passes through the inverse at the Chebyshev-Lobatto points, which include both
ends, so neighbouring pieces meet. Each is then checked halfway between those points. A piece that
fails is filled with NaN, which sends its uniforms to the exact inverse.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from desim._checks import Floats
from desim._core import TABLE_SHAPE

Inverse = Callable[[Floats], Any]

RELATIVE_ERROR = 1e-11


class InverseTable(NamedTuple):
    coefficients: bytes
    exact: Inverse


def tabulate(ppf: Inverse, isf: Inverse, *, floor: float = 0, u_error: float = 0) -> InverseTable:
    """Fit the inverse to RELATIVE_ERROR of max(|x|, floor), or to `u_error` in probability."""
    octaves, pieces, _, terms = TABLE_SHAPE
    width = np.repeat(2.0 ** np.arange(-octaves - 1, -1) / pieces, pieces)[:, None]
    near_end = width * (pieces + 1 + np.tile(np.arange(pieces), octaves))[:, None]
    t = (1 - np.cos(np.linspace(0, np.pi, 2 * terms - 1))) / 2
    tails = near_end - width * t
    with np.errstate(all="ignore"):
        x = np.stack([np.reshape(f(tails.ravel()), tails.shape) for f in (ppf, isf)], axis=1)
        # Fitting the rise from the near end keeps a flat piece exactly flat.
        rise = x - x[..., :1]
        powers = t[:, None] ** np.arange(1, terms)
        usable = np.nan_to_num(rise[..., 2::2], posinf=0, neginf=0).reshape(-1, terms - 1)
        slopes = np.linalg.solve(powers[2::2], usable.T).T.reshape(*x.shape[:2], terms - 1)
        misfit = np.abs(slopes @ powers.T - rise).max(axis=-1)
        allowed = RELATIVE_ERROR * np.maximum(np.abs(x).max(axis=-1), floor)
        allowed += u_error * np.abs(rise[..., -1]) / width
        table = np.concatenate([x[..., :1], slopes], axis=-1)
        table[~(misfit <= allowed) | ~np.isfinite(misfit)] = np.nan
    # The kernels send every tail beyond the table to its first piece.
    table[0] = np.nan
    return InverseTable(table.tobytes(), ppf)


@cache
def normal_table() -> InverseTable:
    from statistics import NormalDist

    ppf = np.vectorize(NormalDist().inv_cdf, otypes=[float])
    return tabulate(ppf, lambda q: -ppf(q))


@lru_cache(maxsize=256)
def gamma_table(shape: float) -> InverseTable:
    """The inverse for scale 1 or, when the shape is below 1 and it is too steep, its logarithm."""
    from scipy.special import gammainccinv, gammaincinv, gammaln

    if shape >= 1:
        return tabulate(lambda u: gammaincinv(shape, u), lambda q: gammainccinv(shape, q))

    def logarithm(x: Any, log_u: Floats) -> Floats:
        # Near 0, u = x**shape / Γ(shape + 1), which still holds where x underflows.
        return np.where(
            x > 1e-100, np.log(np.maximum(x, 1e-100)), (log_u + gammaln(shape + 1)) / shape
        )

    return tabulate(
        lambda u: logarithm(gammaincinv(shape, u), np.log(u)),
        lambda q: logarithm(gammainccinv(shape, q), np.log1p(-q)),
        floor=1,
    )
