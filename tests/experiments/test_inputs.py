import math
import pickle
from functools import partial

import interval_coverage as study
import numpy as np
import pandas as pd
import pytest

import desim
from desim import replicate_with_inputs

RNG = np.random.default_rng(0)
DATA = {"a": RNG.normal(5, 3, 100), "b": RNG.normal(0, 1, 25)}


def noisy_sum(sim, mean, noise):
    x = mean + noise * sim.stream("x").sample(desim.Normal())
    return {"x": x, "both": [x, 2 * x], "count": 2, "above": x > 5}


def build(a, b, noise=4):
    return partial(noisy_sum, mean=a.mean() + b.mean(), noise=noise)


def test_each_source_has_its_share_of_the_variance():
    """The mean is a sum of two sample means and of the simulation's noise."""
    parts = {name: x.var() / len(x) for name, x in DATA.items()} | {"simulation": 16 / 800}
    total = sum(parts.values())
    runs = replicate_with_inputs(build, DATA, 800)
    estimate = runs.estimate("x")
    assert estimate.value == desim.replicate(build(**DATA), 800)["x"].mean()
    # A variance from 200 resamples is good to about 10%.
    assert estimate.stderr**2 == pytest.approx(total, rel=0.3)
    assert estimate.half_width == pytest.approx(2 * math.sqrt(total), rel=0.2)
    shares = {name: part / total for name, part in parts.items()}
    assert estimate.details["shares"] == pytest.approx(shares, abs=0.1)
    assert "% simulation" in str(estimate)
    low, high = runs.estimate("both").interval
    assert (low[1], high[1]) == pytest.approx(2 * np.array(estimate.interval))
    low, high = runs.ratio("both", "count").interval
    assert (low[1], high[1]) == pytest.approx(estimate.interval)


@pytest.mark.slow
def test_the_real_system_is_covered():
    (_, plain), (_, ours) = study.repeat(partial(study.on_fitted_inputs, n=100), 300)
    assert plain.covered < 0.3
    assert ours.covered == pytest.approx(0.955, abs=0.025 + 2 * math.sqrt(0.95 * 0.05 / 300))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::desim.StatisticalWarning")
@pytest.mark.parametrize("in_step", [True, False])
def test_noise_does_not_hide_the_error_of_the_inputs(in_step):
    """Few runs change with the resample when the output is 0 or 1, and all do when out of step."""

    def tail(times):
        law, name = desim.Exponential(mean=times.mean()), "x" if in_step else repr(times.sum())
        return lambda sim: {"long": sim.stream(name).sample(law) > 3}

    rng, covered = np.random.default_rng(1), 0
    for seed in range(100):
        runs = replicate_with_inputs(tail, {"times": rng.exponential(size=30)}, 400, seed=seed)
        low, high = runs.estimate("long").interval
        covered += low < math.exp(-3) < high
    assert covered >= 93 - 2 * math.sqrt(93 * 0.07)


def test_data_that_do_not_matter_leave_the_interval_as_it_was():
    with pytest.warns(desim.StatisticalWarning, match="only 0 of the 9 observations of 'a' differ"):
        runs = replicate_with_inputs(
            lambda a: partial(noisy_sum, mean=5, noise=1), {"a": [1] * 9}, 100
        )
    plain = desim.replicate(partial(noisy_sum, mean=5, noise=1), 100)
    for name in ("x", "above"):
        assert runs.estimate(name).interval == pytest.approx(
            plain.estimate(name).interval, rel=0.02
        )
    assert runs.estimate("x").details["shares"] == {"a": 0, "simulation": 1}


def test_days_of_arrivals_and_rows_of_a_table_are_resampled_whole():
    counts = RNG.poisson(RNG.gamma(20, 2, (28, 1)), (28, 2))
    stamps = [
        pd.Timestamp(2024, 3, day + 1, 9 + hour) + pd.Timedelta(seconds=3600 * u)
        for (day, hour), count in np.ndenumerate(counts)
        for u in RNG.random(count)
    ]
    log = pd.DataFrame({"date": stamps, "wait": RNG.exponential(30, len(stamps))})
    log["twice"] = 2 * log["wait"]
    history = desim.data.read_arrivals(log, "date", "date")

    def center(days, calls):
        assert calls["twice"].equals(2 * calls["wait"])
        fit = desim.data.fit_arrivals(days)
        service = desim.Exponential(mean=calls["wait"].mean())
        return desim.models.CallCenter(agents=[2] * 24, arrivals=fit.arrivals, service=service)

    estimate = replicate_with_inputs(center, {"days": history, "calls": log}, 400).estimate(
        "arrivals"
    )
    assert estimate.stderr == pytest.approx(counts.sum(axis=1).std() / 28**0.5, rel=0.25)
    assert estimate.details["shares"]["calls"] < 0.05


def test_workers_and_pickles_change_nothing_and_a_file_is_refused(tmp_path):
    def queue(a):
        return study.lindley(service=a.mean())

    data = {"a": DATA["a"]}
    runs, again = (replicate_with_inputs(queue, data, 80, seed=3, workers=k) for k in (1, 2))
    expected = runs.estimate("wait").interval
    assert pickle.loads(pickle.dumps(again)).estimate("wait").interval == expected
    with pytest.raises(TypeError, match="no place for resamples"):
        runs.save(tmp_path / "runs.npz")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 79}, "for 2 data sets, must be at least 80"),
        ({"data": DATA["a"]}, "data maps names"),
        ({"data": DATA | {"b": 3.5}}, "'b' must be observations"),
        ({"data": DATA | {"b": (DATA["a"], DATA["a"])}}, "rows of 'b'.* at least 5, got 2"),
        ({"build": lambda a, b: None}, "a model is a function"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        replicate_with_inputs(**{"build": build, "data": DATA, "n": 100} | changes)
