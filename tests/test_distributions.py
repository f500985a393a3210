import math
import pickle
from collections import deque

import numpy as np
import pytest
from scipy import stats

import desim
from desim import (
    Constant,
    Discrete,
    Empirical,
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from desim.distributions import as_distribution

TAIL = np.geomspace(2e-10, 0.5, 3000)
U = np.concatenate([TAIL, 1 - TAIL, np.linspace(0.001, 0.999, 2000)])

PAIRS = [
    (Uniform(low=2, high=5), stats.uniform(2, 3)),
    (Exponential(mean=9), stats.expon(scale=9)),
    (Exponential(rate=4), stats.expon(scale=0.25)),
    (Gamma(shape=10, rate=10), stats.gamma(10, scale=0.1)),
    (Gamma(shape=1, scale=100), stats.gamma(1, scale=100)),
    (Gamma(shape=0.05, scale=3), stats.gamma(0.05, scale=3)),
    (Gamma(mean=6, std=3), stats.gamma(4, scale=1.5)),
    (Gamma(shape=5000, mean=1), stats.gamma(5000, scale=1 / 5000)),
    (Normal(mean=30, std=2), stats.norm(30, 2)),
    (Lognormal(mu=1, sigma=2), stats.lognorm(2, scale=math.e)),
    (Lognormal(mean=2, std=2), stats.lognorm(math.log(2) ** 0.5, scale=2**0.5)),
    (Weibull(shape=0.7, scale=3), stats.weibull_min(0.7, scale=3)),
    (Weibull(shape=2, mean=math.pi**0.5), stats.weibull_min(2, scale=2)),
    (Triangular(low=1, mode=2, high=5), stats.triang(0.25, 1, 4)),
    (Discrete(values=[2, 0, 1], probabilities=[0.09, 0.49, 0.42]), stats.binom(2, 0.3)),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=lambda law: repr(law)[:30])
def test_inverses_and_moments_agree_with_scipy(ours, theirs):
    u = U[3:-2000] if isinstance(ours, Discrete) else U
    np.testing.assert_allclose(ours.ppf(u), theirs.ppf(u), rtol=1e-10)
    assert (ours.mean, ours.variance) == pytest.approx(theirs.stats("mv"), rel=1e-12)
    assert pickle.loads(pickle.dumps(ours)) == ours


def test_the_inverse_is_right_beyond_its_table():
    assert Normal().ppf(1e-100) == pytest.approx(stats.norm.ppf(1e-100))


@pytest.mark.parametrize(
    "frozen",
    [
        stats.beta(0.5, 3, loc=1, scale=2),
        stats.pareto(b=1.5),
        stats.t(3, 100),
        stats.truncnorm(-1, 2, 5, 3),
        stats.trapezoid(0.2, 0.7),
        stats.poisson(3, loc=2),
        stats.poisson(1e6),
        stats.geom(1e-7),
        stats.rv_discrete(values=([1, 2.5, 9], [0.2001, 0.5, 0.2999])),
        stats.rv_histogram(([1, 0, 3.1], [0, 1, 2, 3]), density=False),
    ],
)
def test_any_scipy_distribution_is_sampled_by_inversion(frozen):
    uniforms = desim.Simulation().stream("x").random(3000)
    drawn = desim.Simulation().stream("x").sample(frozen, 3000)
    expected = frozen.ppf(uniforms)
    if hasattr(frozen, "pmf"):
        # The ppf of an older SciPy can be one off the least value whose cdf reaches u.
        expected -= frozen.cdf(expected - 1) >= uniforms
        expected += frozen.cdf(expected) < uniforms
    np.testing.assert_allclose(drawn, expected, rtol=1e-9)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_scipys_newer_classes_are_accepted():
    drawn = as_distribution(stats.Normal(mu=30, sigma=2)).ppf(U)
    np.testing.assert_allclose(drawn, stats.norm(30, 2).ppf(U), rtol=1e-10)


def test_a_costly_inverse_is_tabulated_once_for_all_replications():
    calls = []

    class Rayleigh(stats.rv_continuous):
        def _pdf(self, x):
            calls.append(x)
            return x * np.exp(-x * x / 2)

        def _cdf(self, x):
            return -np.expm1(-x * x / 2)

    def model(sim):
        return {"x": sim.stream("x").sample(Rayleigh(a=0)(scale=1 + sim.replication))}

    desim.replicate(model, 1)
    tabulating = len(calls)
    runs = desim.replicate(model, 20)
    u = desim.replicate(lambda sim: {"u": sim.stream("x").random()}, 20)["u"]
    assert len(calls) == tabulating > 0
    assert runs["x"] == pytest.approx(np.arange(1, 21) * np.sqrt(-2 * np.log1p(-u)), rel=1e-8)


def test_two_histograms_do_not_share_a_table():
    low, high = (stats.rv_histogram(([1.0], edges), density=False) for edges in ([0, 1], [0, 9]))
    assert [as_distribution(law).ppf(0.5) for law in (low, high)] == pytest.approx([0.5, 4.5])


def test_empirical_values_are_equally_likely_or_interpolated():
    values = [10, 0, 4]
    assert Empirical(values=values).ppf([0.3, 0.34, 0.9]).tolist() == [0, 4, 10]
    smooth = Empirical(values=values, interpolate=True)
    assert smooth.ppf([0.25, 0.5, 0.75]).tolist() == [2, 4, 7]
    assert (smooth.mean, smooth.variance) == pytest.approx((4.5, (16 / 3 + 52) / 2 - 4.5**2))


def test_a_value_of_probability_zero_is_never_drawn():
    law = Discrete(values=[1, 2, 3], probabilities=[0, 1, 0])
    assert set(law.ppf(U)) == {2}


def test_a_constant_takes_a_uniform_like_any_other(sim):
    assert sim.stream("x").sample(Constant(value=5)) == 5
    assert sim.stream("x").random() == desim.Simulation().stream("x").random(2)[1]


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Exponential(9), TypeError, "by name"),
        (lambda: Exponential(mean=9, rate=1), TypeError, r"\(mean=\) or \(rate=\)"),
        (lambda: Exponential(mean=0), ValueError, "mean must be above 0"),
        (lambda: Exponential(rate=math.nan), ValueError, "rate must be finite"),
        (lambda: Exponential(mean="9"), TypeError, "mean must be a number"),
        (lambda: Gamma(shape=-1, rate=1), ValueError, "shape must be above 0"),
        (lambda: Normal(std=-1), ValueError, "std must be zero or more"),
        (lambda: Lognormal(mu=400, sigma=60), ValueError, "describe the logarithm"),
        (lambda: Uniform(low=2, high=1), ValueError, "high - low"),
        (lambda: Triangular(low=0, mode=3, high=2), ValueError, "mode <= high"),
        (lambda: Discrete(values=[1, 2], probabilities=[0.5, 0.6]), ValueError, "sum to 1"),
        (lambda: Discrete(values=[1, 2], probabilities=[1]), ValueError, "2 values but 1"),
        (lambda: Discrete(values=["a"]), TypeError, "must hold numbers"),
        (lambda: Empirical(values=[]), ValueError, "one or more"),
        (lambda: Empirical(values=[1, math.nan]), ValueError, "nan at index 1"),
        (lambda: as_distribution(9), TypeError, "Constant"),
        (lambda: as_distribution(Exponential), TypeError, "expected a distribution"),
        (lambda: as_distribution(stats.gamma), TypeError, "needs its parameters"),
        (lambda: as_distribution(stats.gamma(-1)), ValueError, "impossible"),
        (lambda: as_distribution(stats.norm([1, 2])), ValueError, "array of distributions"),
    ],
)
def test_an_impossible_parameter_is_named(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize("law", [stats.vonmises(2), stats.levy_stable(1, 0.5, scale=2)])
def test_a_scipy_law_that_cannot_be_tabulated_is_refused(sim, law):
    with pytest.raises(ValueError, match=f"scipy.stats.{law.dist.name}"):
        sim.stream("x").sample(law)


@pytest.mark.skipif(not hasattr(stats, "poisson_binom"), reason="needs SciPy 1.15")
@pytest.mark.parametrize("form", [tuple, list, np.array, deque])
def test_laws_whose_shape_is_a_sequence_have_their_own_tables(form):
    for chance, median in [(0.05, 0), (0.95, 3)]:
        assert as_distribution(stats.poisson_binom(form([chance] * 3))).ppf(0.5) == median


def test_shapes_with_the_same_bytes_have_their_own_tables():
    for shape in (np.array(1.0, np.float32), np.array(1.0, np.float32).view(np.int32)):
        assert as_distribution(stats.randint(0, shape)).mean == pytest.approx((shape - 1) / 2)


@pytest.mark.parametrize("where", ["class", "closure"])
def test_a_users_law_that_changes_only_far_in_its_tail_gets_a_new_table(where):
    settings, calls = {"far": 0}, []

    class RareLoss(stats.rv_discrete):
        far = 0

        def _pmf(self, k):
            calls.append(k)
            return np.select([k == 0, k == self.far + settings["far"]], [1 - 1e-6, 1e-6])

    for far in (5, 9):
        if where == "class":
            RareLoss.far = far
        else:
            settings["far"] = far
        law = as_distribution(RareLoss(b=10))
        assert law.ppf(1 - 1e-7) == far
        assert as_distribution(RareLoss(b=10))._inverter is law._inverter
