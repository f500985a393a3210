"""The level at which several correlated intervals all hold at once."""

import numpy as np

from desim.stats._fit import Fit

DRAWS = 100_000
MOST_SIMULATED = 200
FEWEST_DEGREES = 30


def confidence_of_each(fits: list[Fit], together: float) -> float:
    """From the distribution of the largest |t|, simulated with the correlations of the residuals.

    Bonferroni's bound holds whatever the correlations, but common random numbers make them high,
    and it is then needlessly wide. It serves where the simulation would be slow or too coarse,
    and where so few runs say little about the correlations.
    """
    from scipy.special import stdtr

    count = sum(fit.residuals[0].size for fit in fits)
    bonferroni = 1 - (1 - together) / count
    dof = min(float(np.min(fit.dof)) for fit in fits)
    if not 1 < count <= MOST_SIMULATED or together > 0.995 or dof < FEWEST_DEGREES:
        return bonferroni
    residuals = np.hstack([fit.residuals.reshape(len(fit.residuals), -1) for fit in fits])
    norms = np.linalg.norm(residuals, axis=0)
    unit = residuals / np.where(norms > 0, norms, 1)
    variances, directions = np.linalg.eigh(unit.T @ unit)
    # The symmetric root, since the signs of eigenvectors vary with the machine.
    factor = (directions * np.sqrt(variances.clip(0))) @ directions.T
    rng = np.random.default_rng(0)
    normals, largest = rng.standard_normal((factor.shape[1], DRAWS)), np.zeros(DRAWS)
    # Each interval has its own variance estimate. Independent ones err on the safe side.
    for loadings in factor:
        t = loadings @ normals / np.sqrt(rng.chisquare(dof, DRAWS) / dof)
        largest = np.maximum(largest, np.abs(t))
    critical = float(np.quantile(largest, together))
    return float(np.clip(2 * stdtr(dof, critical) - 1, together, bonferroni))
