"""Pictures of raw observations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from desim import stats
from desim._core import Tally, TimeAverage
from desim.distributions import as_distribution
from desim.plot._axes import axes, literal
from desim.stats._samples import series


def path(collector: Tally | TimeAverage, *, ax: Axes | None = None) -> Axes:
    """A level against time, or observations in their order. The collector must keep its values."""
    if not isinstance(collector, Tally | TimeAverage):
        raise TypeError(f"path needs a Tally or a TimeAverage, got {collector!r:.80}")
    values = collector.values
    ax = axes(ax)
    if isinstance(collector, TimeAverage):
        times = np.append(collector.times, collector.sim.now)
        ax.step(times, np.append(values, values[-1]), where="post", linewidth=1)
    else:
        ax.plot(np.arange(1, len(values) + 1), values, linewidth=1)
    label = "time" if isinstance(collector, TimeAverage) else "observation"
    ax.set(xlabel=label, ylabel=literal(collector.name))
    return ax


def histogram(
    sample: ArrayLike | Tally, fit: Any = None, *, bins: Any = None, ax: Axes | None = None
) -> Axes:
    """The density of a sample, with that of a distribution if `fit` gives one.

    By default the bins leave out the farthest 0.5% of a large sample at each end, and say so.
    """
    x = series(sample.values if isinstance(sample, Tally) else sample, "the sample", 1)
    distribution = None if fit is None else as_distribution(fit)
    if bins is None:
        low, high = np.quantile(x, [0.005, 0.995]) if len(x) >= 1000 else (x.min(), x.max())
        low = x.min() if low - x.min() < (high - low) / 10 else low
        bins = np.histogram_bin_edges(x, int(np.clip(len(x) ** 0.5, 5, 60)), (low, high))
        if not np.any(x % 1):
            # Bins that hold unequal numbers of whole values would show a false ripple.
            width = np.ceil(bins[1] - bins[0])
            bins = np.arange(np.floor(low) - 0.5, high + width, width)
    counts, edges = np.histogram(x, bins)
    hidden = len(x) - counts.sum()
    ax = axes(ax)
    label = f"{len(x):,} values" + (f", {hidden:,} out of view" if hidden else "")
    ax.stairs(counts / len(x) / np.diff(edges), edges, fill=True, alpha=0.5, label=label)
    if distribution is not None:
        name = literal(repr(distribution).partition("(")[0])
        u = (np.arange(100_000) + 0.5) / 100_000
        density = np.histogram(distribution.ppf(u), edges)[0] / len(u) / np.diff(edges)
        ax.plot((edges[1:] + edges[:-1]) / 2, density, "C1", label=f"{name} fit")
    ax.set(xlabel=literal(sample.name) if isinstance(sample, Tally) else "", ylabel="density")
    ax.legend(frameon=False)
    return ax


def welch(x: ArrayLike, window: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Welch's plot, from a row for each replication. The warm-up ends where it levels off."""
    raw = stats.welch(x)
    window = len(raw) // 40 if window is None else window
    smooth = stats.welch(x, window)
    ax = axes(ax)
    ax.plot(raw, color="0.75", linewidth=0.8, label="mean over replications")
    ax.plot(smooth, label=f"moving average of {2 * window + 1}")
    ax.axhline(raw[len(raw) // 2 :].mean(), color="0.2", linestyle=":", label="mean of second half")
    ax.set(xlabel="observation")
    ax.legend(frameon=False)
    return ax
