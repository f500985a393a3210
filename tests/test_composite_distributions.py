import json
import math
import pickle

import numpy as np
import pytest
from scipy import linalg, special, stats

import desim
from desim import (
    Choice,
    Constant,
    Discrete,
    Empirical,
    Exponential,
    Gamma,
    HyperExponential,
    Lognormal,
    Mixture,
    Normal,
    PhaseType,
    Triangular,
    Truncated,
    Uniform,
    Weibull,
)
from desim.distributions import as_durations
from desim.experiments import _names

TAIL = np.geomspace(2e-10, 0.4, 300)
U = np.sort(np.concatenate([TAIL, 1 - TAIL, (np.arange(2000) + 0.37) / 2000]))
ZERO = Constant(value=0)


def assert_inverts(law, cdf, sf, rtol=1e-8):
    x = law.ppf(U)
    assert (np.diff(x) >= 0).all()
    np.testing.assert_allclose(cdf(x[U < 0.5]), U[U < 0.5], rtol=rtol, atol=1e-15)
    np.testing.assert_allclose(sf(x[U > 0.5]), 1 - U[U > 0.5], rtol=rtol, atol=1e-15)


def assert_moments(law, mean, variance):
    assert (law.mean, law.variance) == pytest.approx((mean, variance), rel=1e-9, abs=0)


def erlang(phases, rate):
    generator = rate * (np.eye(phases, k=1) - np.eye(phases))
    return PhaseType(initial=np.eye(phases)[0], generator=generator)


@pytest.mark.parametrize("rates", [[1, 4], [1e-3, 1e3]])
def test_a_hyperexponential_inverts_its_sum_of_exponentials(rates):
    p, rates = np.array([0.3, 0.7]), np.array(rates)
    law = HyperExponential(probabilities=p, rates=rates)
    assert_inverts(
        law,
        lambda x: -np.expm1(-np.outer(x, rates)) @ p,
        lambda x: np.exp(-np.outer(x, rates)) @ p,
    )
    assert_moments(law, p @ (1 / rates), 2 * p @ rates**-2.0 - (p @ (1 / rates)) ** 2)


def test_the_two_moment_fit_has_balanced_means():
    p = (1 + np.array([1, -1]) * math.sqrt(3 / 5)) / 2
    law = HyperExponential(mean=3, std=6)
    assert law.ppf(U) == pytest.approx(HyperExponential(probabilities=p, means=1.5 / p).ppf(U))
    assert_moments(law, 3, 36)
    assert_moments(HyperExponential(mean=1, std=1e6), 1, 1e12)
    np.testing.assert_allclose(HyperExponential(mean=2, std=2).ppf(U), -2 * np.log1p(-U), 1e-10)


@pytest.mark.parametrize(("phases", "rate"), [(1, 1e-9), (3, 2), (60, 1e9)])
def test_an_erlang_chain_is_a_gamma(phases, rate):
    law = erlang(phases, rate)
    np.testing.assert_allclose(law.ppf(U), stats.gamma.ppf(U, phases) / rate, rtol=1e-10)
    assert_moments(law, phases / rate, phases / rate**2)


def test_a_stiff_chain_keeps_its_digits():
    fast, slow = 1e6, 1e-6
    law = PhaseType(initial=[1, 0], generator=[[-fast, fast], [0, -slow]])
    assert_inverts(
        law,
        lambda x: (slow * np.expm1(-fast * x) - fast * np.expm1(-slow * x)) / (fast - slow),
        lambda x: (fast * np.exp(-slow * x) - slow * np.exp(-fast * x)) / (fast - slow),
    )
    assert_moments(law, 1 / fast + 1 / slow, fast**-2 + slow**-2)


def test_a_quick_cycle_with_a_slow_way_out_is_exponential():
    quick, slow = 2.0**20, 2.0**-20
    law = PhaseType(initial=[1, 0], generator=[[-quick - slow, quick], [quick, -quick - slow]])
    np.testing.assert_allclose(law.ppf(U), -np.log1p(-U) / slow, rtol=1e-10)
    assert_moments(law, 1 / slow, slow**-2)


def test_a_dense_chain_agrees_with_the_matrix_exponential_and_has_its_atom():
    rng = np.random.default_rng(1)
    generator, initial = rng.exponential(size=(30, 30)) ** 3, 0.8 * rng.dirichlet(np.ones(30))
    generator -= np.diag(generator.sum(axis=1) + rng.random(30))
    law = PhaseType(initial=initial, generator=generator)
    assert not law.ppf(U[U < 0.2]).any()
    for u in (0.2001, 0.3, 0.9, 1 - 1e-8):
        survival = initial @ linalg.expm(generator * law.ppf(u)).sum(axis=1)
        assert survival == pytest.approx(1 - u, rel=1e-9)
    times = np.linalg.inv(-generator)
    mean = initial @ times.sum(axis=1)
    assert_moments(law, mean, 2 * initial @ (times @ times).sum(axis=1) - mean**2)


@pytest.mark.parametrize("atom", [0.01, 0.3, 0.5, 0.8])
def test_an_atom_at_zero_comes_out_exactly(atom):
    law = Mixture(components=[ZERO, Exponential(mean=2)], weights=[atom, 1 - atom])
    expected = np.maximum(-2 * np.log((1 - U) / (1 - atom)), 0)
    np.testing.assert_allclose(law.ppf(U), expected, rtol=1e-9)
    assert_moments(law, 2 * (1 - atom), 8 * (1 - atom) - 4 * (1 - atom) ** 2)


def test_atoms_inside_a_density_come_out_exactly():
    law = Mixture(components=[Uniform(), Discrete(values=[0.1, 0.7])])
    x = law.ppf(U)
    assert set(x[(U > 0.05) & (U < 0.3)]) == {0.1}
    assert set(x[(U > 0.6) & (U < 0.85)]) == {0.7}
    expected = np.interp(U, [0, 0.05, 0.3, 0.6, 0.85, 1], [0, 0.1, 0.1, 0.7, 0.7, 1])
    np.testing.assert_allclose(x, expected, rtol=1e-10)


@pytest.mark.parametrize("first", [0.25, 0.3, 0.5, 0.75])
def test_nothing_falls_in_a_gap(first):
    law = Mixture(components=[Uniform(), stats.uniform(5, 1)], weights=[first, 1 - first])
    u = np.append(U, first + np.array([-1e-10, 0, 1e-10]))
    expected = np.where(u <= first, u / first, 5 + (u - first) / (1 - first))
    np.testing.assert_allclose(law.ppf(u), expected, rtol=1e-10)


def test_a_mixture_of_discrete_distributions_is_discrete():
    law = Mixture(components=[Constant(value=0.1), stats.binom(2, 0.5, loc=1)], weights=[1, 4])
    same = Discrete(values=[0.1, 1, 2, 3], probabilities=[0.2, 0.2, 0.4, 0.2])
    assert law.ppf(U[U != 0.4]).tolist() == same.ppf(U[U != 0.4]).tolist()
    assert_moments(law, same.mean, same.variance)


PAIRS = [
    (Uniform(low=0.5, high=5), stats.uniform(0.5, 4.5)),
    (Exponential(rate=2), stats.expon(scale=0.5)),
    (Gamma(shape=0.3, scale=3), stats.gamma(0.3, scale=3)),
    (Gamma(mean=6, std=3), stats.gamma(4, scale=1.5)),
    (Normal(mean=3, std=2), stats.norm(3, 2)),
    (Lognormal(mu=1, sigma=2), stats.lognorm(2, scale=math.e)),
    (Weibull(shape=0.7, scale=3), stats.weibull_min(0.7, scale=3)),
    (Triangular(low=0, mode=2, high=5), stats.triang(0.4, 0, 5)),
    (Triangular(low=0, mode=0, high=5), stats.triang(0, 0, 5)),
    (erlang(3, 2), stats.gamma(3, scale=0.5)),
    (stats.t(5), stats.t(5)),
]


def test_a_mixture_of_every_kind_inverts_the_mixed_distribution_function():
    ours, theirs = zip(*PAIRS, strict=True)
    law = Mixture(components=[Mixture(components=ours[:3]), *ours[3:]], weights=[3] + [1] * 8)
    assert_inverts(
        law,
        lambda x: np.mean([each.cdf(x) for each in theirs], axis=0),
        lambda x: np.mean([each.sf(x) for each in theirs], axis=0),
    )
    means, variances = np.transpose([each.stats("mv") for each in theirs])
    assert_moments(law, means.mean(), variances.mean() + means.var())


@pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=lambda law: repr(law)[:20])
def test_every_kind_can_be_truncated(ours, theirs):
    law = Truncated(distribution=ours, low=1, high=3)
    below, above = theirs.cdf([1, 3])
    # Old releases of SciPy invert Student's t less closely.
    inverts_closely = np.allclose(theirs.cdf(theirs.ppf(U)), U, rtol=0, atol=1e-12)
    rtol = 1e-10 if inverts_closely or theirs.dist.name != "t" else 1e-8
    np.testing.assert_allclose(law.ppf(U), theirs.ppf(below + U * (above - below)), rtol=rtol)
    t, weights = np.polynomial.legendre.leggauss(30)
    x = np.append(1.5 + t / 2, 2.5 + t / 2)
    masses = np.tile(weights, 2) * theirs.pdf(x) / 2 / (above - below)
    assert_moments(law, masses @ x, masses @ (x - masses @ x) ** 2)


@pytest.mark.parametrize("low", [-3, 0, 8, 30])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_normal_is_truncated_far_in_either_tail(low, sign):
    law = Truncated(distribution=Normal(), **{"low" if sign > 0 else "high": sign * low})
    tails = 1 - U if sign > 0 else U
    expected = -sign * special.ndtri(tails * special.ndtr(-low))
    np.testing.assert_allclose(law.ppf(U), expected, rtol=1e-10, atol=1e-12)
    hazard = math.sqrt(2 / math.pi) / special.erfcx(low / math.sqrt(2))
    assert_moments(law, sign * hazard, 1 - hazard * (hazard - low))


def test_a_truncated_normal_is_a_duration_and_stays_within_its_bounds():
    with pytest.raises(ValueError, match=r"Truncated\(distribution=\.\.\., low=0\)"):
        as_durations(Normal(mean=1, std=3), "service")
    law = as_durations(Truncated(distribution=Normal(mean=1, std=3), low=0, high=2.1), "service")
    x = law.ppf([1e-300, 1e-17, *U, 1 - 2**-53])
    assert 0 <= x.min() <= x.max() <= 2.1


def test_truncation_keeps_the_atoms_on_its_bounds():
    law = Truncated(distribution=Empirical(values=[1, 2, 2, 3, 4]), low=2, high=3)
    assert law.ppf([1e-9, 0.66, 0.67, 1 - 1e-9]).tolist() == [2, 2, 3, 3]
    lines = Empirical(values=[0, 2, 2, 6], interpolate=True)
    law = Truncated(distribution=lines, low=2, high=4)
    assert law.ppf([0.1, 0.66, 5 / 6]) == pytest.approx([2, 2, 3])
    assert_moments(law, 7 / 3, 1 / 9 + 2 / 9)


def test_truncating_a_mixture_changes_its_weights():
    inner = Truncated(distribution=Exponential(mean=1), high=50)
    law = Truncated(distribution=Mixture(components=[ZERO, inner, Normal(mean=-90)]), low=1)
    np.testing.assert_allclose(law.ppf(U), 1 - np.log1p(-U), rtol=1e-10)
    assert_moments(law, 2, 1)


def test_a_discrete_scipy_distribution_is_truncated_far_in_its_tail():
    law = Truncated(distribution=stats.geom(0.5, loc=0.1), low=200)
    np.testing.assert_allclose(law.ppf(U), stats.geom.ppf(U, 0.5) + 199.1, rtol=1e-15)
    assert_moments(law, 201.1, 2)


def test_a_density_alone_is_enough():
    class Rayleigh(stats.rv_continuous):
        def _pdf(self, x):
            return x * np.exp(-x * x / 2)

    law = Truncated(distribution=Rayleigh(a=0)(), low=1)
    np.testing.assert_allclose(-np.expm1((1 - law.ppf(U) ** 2) / 2), U, rtol=0, atol=1e-9)
    assert law.mean == pytest.approx(1 + math.sqrt(math.pi / 2) * special.erfcx(0.5**0.5), 1e-9)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_scipys_newer_classes_can_be_truncated():
    assert_moments(Truncated(distribution=stats.Normal(), low=0), (2 / np.pi) ** 0.5, 1 - 2 / np.pi)
    assert_moments(Truncated(distribution=stats.Binomial(n=2, p=0.5), low=1), 4 / 3, 2 / 9)


def test_a_heavy_tail_has_its_moments_or_says_that_it_has_none():
    assert_moments(Truncated(distribution=stats.pareto(2.5), low=2), 10 / 3, 80 / 9)
    wild = Truncated(distribution=stats.pareto(1.5), low=2)
    assert (wild.mean, wild.variance) == pytest.approx((6, math.inf), rel=1e-9)
    assert Truncated(distribution=stats.cauchy(), high=0).mean == -math.inf
    assert math.isnan(Truncated(distribution=stats.pareto(2.001), low=2).variance)


def control_after(law, draws):
    stream = desim.Simulation().stream("x")
    return stream.sample(law, draws), list(stream._controls().values())


def test_the_automatic_control_is_centred():
    law = Mixture(components=[ZERO, Truncated(distribution=Normal(), low=0)])
    x, (control,) = control_after(law, 100_000)
    assert control == pytest.approx(x.sum() - x.size / math.sqrt(2 * math.pi), abs=1e-6)
    assert abs(control) < 4 * math.sqrt(x.size * (0.5 - 0.5 / math.pi))


def test_moments_in_doubt_give_no_control():
    assert control_after(Truncated(distribution=stats.pareto(2.001), low=2), 5)[1] == []


def test_a_wrong_mean_from_scipy_is_not_passed_on():
    class Mistaken(type(stats.expon)):
        def _stats(self):
            return 1.00001, 1, None, None

    assert_moments(Mixture(components=[Mistaken(a=0)(), ZERO]), 0.5, 0.75)


def test_ties_between_atoms_do_not_depend_on_the_unit_of_time():
    def blocked(unit):
        gaps = Mixture(components=[Constant(value=unit), Exponential(mean=unit)], weights=[9, 1])
        queue = desim.models.Queue(
            interarrival=gaps, service=Constant(value=3 * unit), capacity=1, customers=2000
        )
        return desim.replicate(queue, 2)["blocked"].tolist()

    assert blocked(0.1) == blocked(1)


EXAMPLES = [
    "HyperExponential(mean=1, std=4)",
    "HyperExponential(probabilities=[0.5, 0.5], means=[1.0, 3.0])",
    "PhaseType(initial=[0.5, 0.25], generator=[[-3.0, 2.0], [0.0, -1.0]])",
    "Mixture(components=(Constant(value=1), Gamma(shape=2, rate=1)), weights=[1.0, 2.0])",
    "Truncated(distribution=Mixture(components=(Normal(mean=0, std=1),)), low=0)",
]


@pytest.mark.parametrize("text", EXAMPLES)
def test_they_print_compare_pickle_and_are_saved_like_the_others(text):
    law = eval(text)
    assert repr(law) == text
    saved = json.loads(json.dumps(_names.encode([law])))
    for copy in (pickle.loads(pickle.dumps(law)), _names.decode(saved[0])):
        assert (copy, hash(copy)) == (law, hash(law))
        assert copy._inverter is law._inverter
    assert [eval(other) == law for other in EXAMPLES].count(True) == 1


@pytest.mark.parametrize("text", EXAMPLES)
def test_single_draws_and_arrays_invert_the_same_uniforms(text):
    law, streams = eval(text), [desim.Simulation().stream("x") for _ in range(3)]
    singly = [streams[0].sample(law) for _ in range(600)]
    assert singly == streams[1].sample(law, 600).tolist()
    assert singly == [law.ppf(u) for u in streams[2].random(600)]


def test_one_that_holds_a_scipy_distribution_is_saved_as_its_text():
    law = Truncated(distribution=stats.norm(1, 2), low=0)
    assert _names.as_loaded(law) == "Truncated(distribution=scipy.stats.norm(1, 2), low=0)"
    assert pickle.loads(pickle.dumps(law)).ppf(0.3) == law.ppf(0.3)
    assert Truncated(distribution=stats.norm(1, 3), low=0).mean > law.mean


class Crude(stats.rv_continuous):
    def _cdf(self, x):
        return -np.expm1(-x)

    def _ppf(self, u):
        return -np.log1p(-u)

    def _stats(self):
        return 1, 1, None, None


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: HyperExponential(rates=[1]), TypeError, r"\(probabilities=, rates=\) or"),
        (lambda: HyperExponential(mean=2, std=1), ValueError, "use Gamma"),
        (lambda: HyperExponential(probabilities=[1], rates=[1, 2]), ValueError, "2 rates but 1"),
        (lambda: HyperExponential(probabilities=[1], means=[0]), ValueError, r"means\[0\] must"),
        (lambda: HyperExponential(probabilities=[2], means=[1]), ValueError, "sum to 1"),
        (lambda: PhaseType(initial=[2], generator=[[-1]]), ValueError, "sum to 1 or less"),
        (lambda: PhaseType(initial=[1], generator=[-1]), ValueError, "a row and a column"),
        (lambda: PhaseType(initial=[1], generator=[[1]]), ValueError, "row 0 of generator"),
        (lambda: PhaseType(initial=[1, 0], generator=-np.ones((2, 2))), ValueError, "to phase 1"),
        (lambda: PhaseType(initial=[1, 0], generator=[[-1, 1], [1, -1]]), ValueError, "never"),
        (lambda: Mixture(components=[]), ValueError, "needs a component"),
        (lambda: Mixture(components=ZERO), TypeError, "list of distributions"),
        (lambda: Mixture(components=[ZERO, 3]), TypeError, r"components\[1\].*Constant"),
        (lambda: Mixture(components=[Choice(values="ab")]), TypeError, "Use Discrete"),
        (lambda: Mixture(components=[ZERO], weights=[1, 2]), ValueError, "1 components but 2"),
        (lambda: Mixture(components=[stats.geom(1e-7)]), ValueError, "too many values"),
        (lambda: Truncated(distribution=ZERO, low=2, high=1), ValueError, "low <= high"),
        (lambda: Truncated(distribution=ZERO, low=math.nan), ValueError, "low must be finite"),
        (lambda: Truncated(distribution=Uniform(), low=2), ValueError, "nothing left"),
        (lambda: Truncated(distribution=Normal(), low=1, high=1), ValueError, "nothing left"),
        (lambda: Truncated(distribution=Normal(), low=40), ValueError, "too small to compute"),
        (lambda: Truncated(distribution=Normal(), low=0, high=1e-12), ValueError, "accurately"),
        (lambda: Truncated(distribution=Crude(a=0), low=30), ValueError, "accurately"),
    ],
)
def test_an_impossible_parameter_is_named(make, error, message):
    with pytest.raises(error, match=message):
        make()
