import numpy as np
import pytest

import desim
from desim import stats

X = np.arange(1.0, 101)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda level: stats.regenerative(X, X, last="drop"), "give horizon"),
        (lambda level: stats.batch_means(level, times=X), "knows its own times"),
        (lambda level: stats.mser(level, batch=20), "batch counts observations"),
        (lambda level: stats.EfficiencyTable({"a": stats.mean(X)}, {"a": 1, "b": 2}), "names 'b'"),
    ],
)
def test_an_argument_that_would_have_no_effect_is_refused(sim, call, message):
    level = desim.TimeAverage(sim, "level")
    sim.run(until=10)
    with pytest.raises((TypeError, ValueError), match=message):
        call(level)
