"""Widening an interval by the error of the inputs, from runs on resamples of their data.

Each resample differs from the one before in one input, and the inputs take turns. Its runs share
their random numbers with runs on the data themselves, so the changes show little but the inputs.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from desim._checks import Floats, warn
from desim.stats._intervals import critical_value
from desim.stats._samples import TooSkewed
from desim.stats.estimate import Estimate, plain

NORMAL_POINTS = 199


def with_input_error(estimate: Estimate, changes: Floats, sizes: Mapping[str, int]) -> Estimate:
    """`changes` is resamples × their runs, and `sizes` has the observations of each input."""
    from scipy.special import ndtri

    count, runs, inputs = *changes.shape[:2], len(sizes)
    effects, noise = changes.mean(axis=1), changes.var(axis=1, ddof=1) / runs
    spread = effects.var(axis=0, ddof=1)
    measured = np.maximum(spread - noise.mean(axis=0), 0)
    # The noise hides that variance to about this much, so the interval takes it to be larger.
    doubt = noise.mean(axis=0) * np.sqrt(2 * runs / (runs - 1) / count)
    variance = measured + 2 * doubt
    total = variance + estimate.stderr**2
    unresolved = doubt > total / 5

    # The percentile interval, of effects that are shrunk by their noise; what that takes from them
    # comes back as a normal error, beside that of the runs. It is stretched as Student's is, since
    # the data and the resamples are finite, and because percentiles of a few fall short.
    tail, fewest = (1 - estimate.confidence) / 2, min(sizes.values())
    stretch = critical_value(min(fewest, count // inputs) - 1, estimate.confidence) / -ndtri(tail)
    stretch *= np.sqrt(fewest / (fewest - 1)) * (1 + 2 * inputs / count)
    centre, kept = effects.mean(axis=0), measured / np.where(spread > 0, spread, 1)
    rest = np.sqrt(stretch**2 * (variance - kept * measured) + estimate.stderr**2)
    normals = ndtri((np.arange(NORMAL_POINTS) + 0.5) / NORMAL_POINTS)
    shaped = kept * (centre + stretch * (effects - centre))
    totals = shaped[:, None] + np.multiply.outer(normals / normals.std(), rest)
    low, high = estimate.value + np.quantile(totals, [tail, 1 - tail], axis=(0, 1))
    low, high = np.minimum(low, estimate.interval[0]), np.maximum(high, estimate.interval[1])

    # Half the mean square of a step is the variance due to the input that it changed.
    steps = (np.square(np.diff(effects, axis=0)) - noise[1:] - noise[:-1]) / 2
    parts = np.array([np.maximum(steps[i::inputs].mean(axis=0), 0) for i in range(inputs)])
    with np.errstate(invalid="ignore"):
        shares = np.where(parts > 0, parts / parts.sum(axis=0) * variance / total, 0)
    if np.any(unresolved):
        shares = np.where(unresolved, np.nan, shares)
        warn(
            f"the runs of {estimate.name!r} are too noisy to measure the error of the inputs, so "
            "the interval allows for the most that it may be. Use more runs, and a stream for "
            "each purpose.",
            TooSkewed,
        )
    named = dict(zip(sizes, shares, strict=True)) | {
        "simulation": np.maximum(1 - shares.sum(axis=0), 0)
    }
    return replace(
        estimate,
        stderr=plain(np.sqrt(total)),
        interval=(plain(low), plain(high)),
        method=f"{estimate.method}, with the error of the inputs",
        details={"shares": {name: plain(share) for name, share in named.items()}},
    )
