"""The time until a Markov chain is absorbed: its distribution function and its moments.

`rates` has a row for each phase, with its rates to the other phases and, last, to absorption.
Probabilities and times are found without subtracting, so stiff and defective chains lose no
digits. SciPy's `expm` and `solve` are accurate only relative to the largest entry.
"""

import math

import numpy as np

from desim._checks import Floats
from desim._composite.quantiles import Function

# Each octave of time is cut into 2**FINENESS steps, and a polynomial spans DEGREE of them.
FINENESS = 8
DEGREE = 8
UNDERFLOW = 1e-305


def rates_of(generator: Floats) -> Floats:
    """The rates of a square sub-generator, which is checked."""
    rates = generator - np.diag(np.diag(generator))
    if rates.min() < 0:
        i, j = np.argwhere(rates < 0)[0]
        raise ValueError(
            f"generator[{i}][{j}] is the rate from phase {i} to phase {j}, and must be zero or "
            f"more, got {rates[i, j]:g}"
        )
    exits, leaving = -np.array([math.fsum(row) for row in generator]), rates.sum(axis=1)
    for i in np.flatnonzero(exits < -1e-12 * leaving):
        raise ValueError(
            f"row {i} of generator must sum to 0 or less, got {-exits[i]:g}. Its diagonal entry is "
            "minus the total rate of leaving that phase, absorption included."
        )
    # A row such as (−0.3, 0.1, 0.2) misses 0 only by rounding.
    return np.column_stack([rates, np.where(exits > 1e-15 * leaving, exits, 0)])


def moments(initial: Floats, rates: Floats) -> tuple[float, float]:
    times = _earned(rates, np.ones(len(rates)))
    mean = float(initial @ times)
    return mean, 2 * float(initial @ _earned(rates, times)) - mean * mean


def _earned(rates: Floats, rewards: Floats) -> Floats:
    """The mean reward until absorption from each phase, by Grassmann, Taksar and Heyman's rule."""
    rows = np.column_stack([rates, rewards])
    for k, row in enumerate(rows):
        row[k] = 0
        if not row[:-1].any():
            raise ValueError(
                f"the chain is never absorbed from phase {k}. Leave absorbing states out of "
                "generator, and let every phase lead to one whose row sums to less than 0."
            )
        row /= row[:-1].sum()
        rows += np.outer(rows[:, k], row)
        rows[:, k] = 0
    return rows[:, -1]


def log_odds(initial: Floats, rates: Floats) -> Function:
    """log(P(X <= x) / P(X > x)), interpolated on a fine grid."""
    times, odds = _on_grid(initial, rates)
    edges = times[::DEGREE]
    starts = odds[:-1:DEGREE]
    rises = odds[1:].reshape(-1, DEGREE) - starts[:, None]
    orders = np.arange(1, DEGREE + 1)
    slopes = np.linalg.solve((orders[:, None] / DEGREE) ** orders, rises.T)
    terms, widths = np.vstack([slopes[::-1], starts]), np.diff(edges)

    def at(x: Floats) -> Floats:
        k = np.searchsorted(edges[1:-1], x)
        t, value = (x - edges[k]) / widths[k], np.zeros(x.size)
        for coefficients in terms:
            value = value * t + coefficients[k]
        return np.where(t < 0, -np.inf, np.where(t > 1, np.inf, value))

    return at


def _on_grid(initial: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """Times, from far below the quickest phase until survival underflows, and their log odds."""
    # Over so short a step, one jump at most is exact to the last digit.
    step = 2.0 ** -(100 + math.frexp(rates.sum(axis=1).max())[1])
    transitions = [np.eye(len(rates) + 1) + np.vstack([rates * step, np.zeros(len(rates) + 1)])]
    start, times, odds = np.append(initial, 0), [], []
    for doublings in range(1, 1000):
        square = transitions[-1] @ transitions[-1]
        # Unchecked, an error in a row's sum would double with each squaring.
        transitions = [*transitions[-FINENESS:], square / square.sum(axis=1, keepdims=True)]
        if doublings < 36:
            continue
        states = start[None] @ transitions[-1]
        for transition in transitions[:-1]:
            states = np.vstack([states, states @ transition])
        absorbed, surviving = np.maximum([states[:, -1], states[:, :-1].sum(axis=1)], UNDERFLOW)
        times.append(math.ldexp(step, doublings) * (1 + np.arange(len(states)) / len(states)))
        odds.append(np.log(absorbed / surviving))
        if surviving[0] <= UNDERFLOW:
            break
    return np.concatenate(times)[: 1 - DEGREE], np.concatenate(odds)[: 1 - DEGREE]
