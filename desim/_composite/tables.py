"""An inverse table for a quantile function that is costly, and may have corners and jumps.

The kernels' table has fixed pieces, and one that holds a corner leaves up to 3% of the uniforms
unanswered. There a finer table answers, so that hardly any needs the quantile function itself.
"""

import numpy as np
from numpy.polynomial import Polynomial

from desim._checks import Floats
from desim._composite.quantiles import Function
from desim._core import TABLE_SHAPE
from desim._inverse_tables import RELATIVE_ERROR, InverseTable, tabulate

OCTAVES, PIECES, _, TERMS = TABLE_SHAPE
# The signed tails at which each piece of the kernels' table has t = 0 and t = 1.
_WIDTHS = np.repeat(2.0 ** np.arange(-OCTAVES - 1, -1) / PIECES, PIECES)
NEAR = np.outer(_WIDTHS * (PIECES + 1 + np.tile(np.arange(PIECES), OCTAVES)), [1, -1]).ravel()
FAR = NEAR - np.outer(_WIDTHS, [1, -1]).ravel()
NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * TERMS - 1))) / 2

SPLITS = 8
NARROWEST = 2.0**-18
MOST_FITS = 4096


def refined_table(
    quantile: Function, u_error: float, low: float, atom: float
) -> tuple[InverseTable, bytes]:
    """Both tables, for an inverter that raises variates to `low`, whose probability is `atom`."""
    coarse = tabulate(quantile, lambda q: quantile(-q), u_error=u_error)
    table = np.frombuffer(coarse.coefficients).reshape(-1, TERMS).copy()
    _fit_past_atom(table, quantile, u_error, low, atom)
    failed = np.isnan(table[:, 0])
    finer = _finer(quantile, u_error, np.minimum(NEAR, FAR)[failed], np.abs(NEAR - FAR)[failed])

    return InverseTable(table.tobytes(), lambda u: quantile(u - (u > 0.5))), finer.tobytes()


def _fit(quantile: Function, u_error: float, starts: Floats, widths: Floats) -> Floats:
    """A row of coefficients in (tail − start) / width for each piece, NaN if they fit badly."""
    x = quantile((starts[:, None] + widths[:, None] * NODES).ravel()).reshape(-1, NODES.size)
    rise, powers = x - x[:, :1], NODES[:, None] ** np.arange(1, TERMS)
    slopes = np.linalg.solve(powers[2::2], rise[:, 2::2].T).T
    allowed = RELATIVE_ERROR * np.abs(x).max(axis=1) + u_error * rise[:, -1] / widths
    good = np.abs(slopes @ powers.T - rise).max(axis=1) <= allowed
    return np.where(good[:, None], np.hstack([x[:, :1], slopes]), np.nan)


def _fit_past_atom(
    table: Floats, quantile: Function, u_error: float, low: float, atom: float
) -> None:
    """Fit the piece in which the lowest atom ends by a polynomial that dips below the atom."""
    corner = atom - (atom > 0.5)
    starts, ends = np.minimum(NEAR, FAR), np.maximum(NEAR, FAR)
    for i in np.flatnonzero((starts < corner) & (corner < ends))[:1]:
        (row,) = _fit(quantile, u_error, np.array([corner]), ends[i : i + 1] - corner)
        fitted = Polynomial(row, domain=[corner, ends[i]], window=[0, 1])
        moved = fitted.convert(domain=[NEAR[i], FAR[i]], window=[0, 1])
        over_atom, beyond = (corner + (end - corner) * NODES[1:] for end in (starts[i], ends[i]))
        if (
            i > 1
            and (moved(over_atom) < low).all()
            and abs(row[0] - low) <= RELATIVE_ERROR * abs(row[1])
            and np.allclose(moved(beyond), fitted(beyond), rtol=RELATIVE_ERROR, atol=0)
        ):
            table[i] = np.pad(moved.coef, (0, TERMS - moved.coef.size))


def _finer(quantile: Function, u_error: float, starts: Floats, widths: Floats) -> Floats:
    """Split these pieces until their parts fit or are too narrow to matter. NaN elsewhere."""
    fitted, budget = [np.empty((0, 2 + TERMS))], MOST_FITS
    while 0 < (count := SPLITS * int(np.sum(wide := widths > NARROWEST))) <= budget:
        budget -= count
        widths = np.repeat(widths[wide] / SPLITS, SPLITS)
        starts = np.repeat(starts[wide], SPLITS) + widths * (np.arange(count) % SPLITS)
        rows = _fit(quantile, u_error, starts, widths) / widths[:, None] ** np.arange(TERMS)
        good = np.isfinite(rows).all(axis=1)
        fitted.append(np.column_stack([starts, starts + widths, rows])[good])
        starts, widths = starts[~good], widths[~good]
    pieces = np.vstack(fitted)
    edges = np.union1d(pieces[:, :2], [-1, 1])
    coefficients = np.full((edges.size - 1, TERMS), np.nan)
    coefficients[np.searchsorted(edges, pieces[:, 0])] = pieces[:, 2:]
    return np.column_stack([edges[:-1], coefficients])
