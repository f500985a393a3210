import numpy as np
import pytest

import desim
from desim.stats import mser, welch

X = np.random.default_rng(1).normal(size=2003) + 8 * np.exp(-np.arange(2003) / 60)


def test_mser_minimises_its_statistic():
    means = X[:2000].reshape(-1, 5).mean(axis=1)
    best = min(range(201), key=lambda d: means[d:].var() / (400 - d))
    assert mser(X) == 5 * best > 100


def test_mser_gives_a_time_for_a_time_average(sim):
    average = desim.TimeAverage(sim, "x", 9)
    sim.schedule(130, average.update, 1)
    sim.run(until=1100, warmup=100)
    assert mser(average) == 130


def test_mser_warns_of_a_run_that_never_settles():
    with pytest.warns(desim.StatisticalWarning, match="not settled"):
        mser(np.arange(1000))


def test_welchs_window_shrinks_at_the_start():
    rows = [[0, 2, 8, 2, 4, 8, 0], [2, 2, 4, 6, 0, 2, 2]]
    assert welch(rows) == pytest.approx([1, 2, 6, 4, 2, 5, 1])
    assert welch(rows, window=2) == pytest.approx([1, 3, 3, 3.8, 3.6])
