import numpy as np
import pytest
from scipy import stats

import desim
from desim import StatisticalWarning
from desim.data import fit_arrivals, fit_distribution, fit_patience


@pytest.mark.parametrize(
    ("family", "distribution"),
    [
        ("gamma", stats.gamma(3, scale=2)),
        ("lognormal", stats.lognorm(0.8)),
        ("weibull", stats.weibull_min(2.5)),
    ],
)
def test_the_true_family_ranks_first_with_scipys_parameters(family, distribution):
    x = distribution.rvs(3000, random_state=1)
    ranking = fit_distribution(x, [family, "exponential", "normal"])
    theirs = distribution.dist(*distribution.dist.fit(x, floc=0))
    assert ranking.best.ppf([0.1, 0.9]) == pytest.approx(theirs.ppf([0.1, 0.9]), rel=1e-3)
    assert ranking[family].distance == pytest.approx(
        stats.kstest(x, theirs.cdf).statistic, abs=1e-3
    )
    assert ranking["exponential"].p_value < 0.01 < ranking[family].p_value


def test_the_p_value_allows_for_the_fitting():
    x = stats.expon.rvs(size=60, random_state=1)
    exact = stats.goodness_of_fit(
        stats.expon, x, known_params={"loc": 0}, statistic="ks", random_state=1
    )
    found = fit_distribution(x, "exponential")["exponential"].p_value
    assert found == pytest.approx(exact.pvalue, abs=4 * 0.5 / 199**0.5)


def test_a_sample_that_nothing_fits_or_that_has_zeros_is_warned_of():
    with pytest.warns(StatisticalWarning, match="Empirical"):
        fit_distribution(np.append(np.linspace(1, 2, 100), np.linspace(8, 9, 100)), "gamma")
    with pytest.warns(StatisticalWarning, match="1 values are 0 or less"):
        fit_distribution([0, 1, 2, 3, 5, 8])


def test_rates_and_busyness_are_recovered():
    rng, rates = np.random.default_rng(1), np.array([0, 50, 200, 80])
    fit = fit_arrivals(rng.poisson(rng.gamma(10, 0.1, (2000, 1)) * rates))
    assert fit.arrivals == pytest.approx(rates, rel=4 * 0.35 / 2000**0.5)
    assert fit.busyness.variance == pytest.approx(0.1, rel=4 * (2.6 / 2000) ** 0.5)
    assert fit.dispersion == pytest.approx(1, abs=4 * (2 / 4000) ** 0.5)
    assert fit_arrivals([[5, 9]] * 4).busyness is None
    with pytest.warns(StatisticalWarning, match="unlike days"):
        fit_arrivals([[100, 10], [10, 100]] * 5)


@pytest.mark.parametrize("family", [None, "exponential", "weibull", "gamma"])
def test_patience_is_recovered_from_censored_waits(family):
    patience, offered = np.random.default_rng(1).exponential([[100], [40]], (2, 5000))
    waits, left = np.minimum(patience, offered), patience < offered
    distribution = fit_patience(waits, left, family)
    assert waits[left].mean() < 35, "the waits of those who left would be far off"
    assert distribution.ppf(0.3) == pytest.approx(
        desim.Exponential(mean=100).ppf(0.3), rel=4 / 1000**0.5
    )


def test_the_default_patience_is_kaplan_and_meiers():
    waits, left = np.tile([1, 2, 2, 3, 5, 8], 10), np.tile([1, 1, 0, 0, 1, 0], 10)
    curve = stats.ecdf(stats.CensoredData.right_censored(waits, left == 0)).cdf
    distribution = fit_patience(waits, left)
    assert [distribution.ppf(float(curve.evaluate(t)) - 1e-9) for t in (1, 2, 5)] == [1, 2, 5]
    assert distribution.ppf(float(curve.evaluate(8)) + 1e-9) > 8
