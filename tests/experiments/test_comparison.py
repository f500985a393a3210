import numpy as np
import pytest
from common_random_numbers import base, extra
from interval_coverage import lindley, lindley_truth
from scipy import stats

import desim

THREE = {"9": lindley(9), "8": lindley(8), "7": lindley(7)}


def test_the_published_gain_from_common_numbers_is_reproduced():
    pinned = ["busyness", "arrivals", "patience", "service"]
    both = desim.compare({"base": base, "extra": extra}, 1000, streams=pinned, start=1)
    level = both["base"].estimate("short_waits")
    change = both.difference("extra", "base", "short_waits")
    figures = np.array([level.value, level.variance**0.5, change.value, change.variance**0.5])
    assert (figures / 1660).round(6).tolist() == [0.861027, 0.162597, 0.009924, 0.015669]
    assert round(both.gain("extra", "base", "short_waits"), 2) == 223.24


def test_independent_systems_are_uncorrelated():
    both = desim.compare({"a": lindley(), "b": lindley()}, 10_000, common=False)
    assert abs(np.corrcoef(both["a"]["wait"], both["b"]["wait"])[0, 1]) < 4 / 100


def test_a_difference_of_probabilities_has_bonett_and_prices_interval():
    """Of 48 pairs, 26 differ one way and 4 the other. The published centre is 0.44."""
    systems = desim.compare(
        {
            "a": lambda sim: {"x": sim.replication < 32},
            "b": lambda sim: {"x": 26 <= sim.replication < 36},
        },
        48,
    )
    half = stats.t.ppf(0.975, 47) * 0.09448809
    assert systems.difference("a", "b", "x").interval == pytest.approx((0.44 - half, 0.44 + half))


def test_several_differences_share_the_risk():
    systems = desim.compare(THREE, 500)
    differences = systems.differences("wait")
    paired = stats.ttest_rel(systems["7"]["wait"], systems["8"]["wait"])
    assert list(differences) == [("8", "9"), ("7", "9"), ("7", "8")]
    each = differences["7", "8"].confidence
    assert 0.95 < each < 1 - 0.05 / 3
    assert differences["7", "8"].student().interval == pytest.approx(
        paired.confidence_interval(each)
    )
    assert list(systems.differences("wait", baseline="9")) == [("8", "9"), ("7", "9")]
    assert "7 - 8" in str(differences)
    assert "500 runs each on common" in str(systems)


@pytest.mark.parametrize("design", [desim.Antithetic(), desim.Stratified("service", [0.3, 0.7])])
def test_a_difference_works_under_a_design_with_controls(design):
    systems = desim.compare(THREE, 4000, design=design)
    change = systems.difference("8", "9", "wait", controls="auto")
    assert change.value == pytest.approx(lindley_truth(8) - lindley_truth(9), abs=4 * change.stderr)
    assert change.stderr < systems.difference("8", "9", "wait").stderr


def test_like_independent_systems_get_tukeys_intervals():
    def model(sim):
        return {"x": sim.stream("x").sample(desim.Normal())}

    systems = desim.compare(dict.fromkeys("abcd", model), 3000, common=False)
    change = systems.differences("x")["b", "a"]
    tukey = stats.studentized_range.ppf(0.95, 4, 2999) / 2**0.5
    assert change.half_width / change.stderr == pytest.approx(tukey, abs=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::desim.StatisticalWarning")
def test_many_differences_from_few_runs_hold_together():
    def model(sim):
        return {"x": sim.stream("x").sample(desim.Normal())}

    trials, held = 200, 0
    for trial in range(trials):
        systems = desim.compare(dict.fromkeys("abcdefg", model), 5, common=False, start=5 * trial)
        intervals = [change.interval for change in systems.differences("x").values()]
        held += all(low < 0 < high for low, high in intervals)
    assert held / trials > 0.95 - 4 * (0.95 * 0.05 / trials) ** 0.5


def test_a_failing_system_is_named():
    with pytest.raises(ZeroDivisionError) as caught:
        desim.compare({"good": lindley(), "bad": lambda sim: {"wait": 1 / 0}}, 3)
    assert "of the system 'bad'" in caught.value.__notes__[-1]
    assert len(caught.value.systems["good"]) == 3


def test_a_difference_of_ratios_has_the_variance_of_the_delta_method():
    def day(sim, pace):
        count = 1 + 9 * sim.stream("count").random()
        return {"total": count**pace * sim.stream("each").random(), "count": count}

    both = desim.compare({"a": lambda sim: day(sim, 1), "b": lambda sim: day(sim, 2)}, 2000)
    change = both.difference("b", "a", "total", per="count")
    assert change.value == pytest.approx(0.5 * 37 / 5.5 - 0.5, abs=4 * change.stderr)
    columns = np.array([both["b"]["total"], both["a"]["total"], both["a"]["count"]])
    b, a, count = columns.mean(axis=1)
    slopes = np.array([1, -1, (a - b) / count]) / count
    assert change.variance == pytest.approx(slopes @ np.cov(columns) @ slopes)
    assert change.method == "ratio, common random numbers"
    assert str(both.differences("total", per="count")).startswith("total / count: intervals")


@pytest.mark.parametrize("n", [12, 40])
def test_an_array_per_a_number_and_entries_that_have_no_value(n):
    """With 12 runs, the runs and the entries could be taken for each other."""

    def model(sim, scale):
        x, count = scale * sim.stream("x").random(12), 1 + sim.stream("count").random()
        some = np.where(np.arange(12) == 3, 0, count)
        gap = np.where(some, x, np.nan)
        return {"x": x, "fifth": x[5], "count": count, "some": some, "gap": gap}

    both = desim.compare({s: lambda sim, s=s: model(sim, s) for s in (1, 2)}, n)
    alone = both.difference(2, 1, "fifth", per="count")
    for per in ("count", "some"):
        each = both.difference(2, 1, "x", per=per)
        assert (each.value[5], each.stderr[5]) == pytest.approx((alone.value, alone.stderr))
    for together in (both.differences("x", per="some"), both.differences("gap")):
        assert np.flatnonzero(np.isnan(together[2, 1].value)).tolist() == [3]
