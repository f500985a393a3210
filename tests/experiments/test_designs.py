import math

import numpy as np
import pytest
from call_center import center
from interval_coverage import LEVELS, SHARES, UNSTAFFED, lindley, lindley_truth

import desim
from desim import Antithetic, Exponential, Sobol, Stratified, replicate


def uniforms(sim):
    first = sim.stream("a").random()
    return {"a": [first, *sim.stream("a").random(300)], "b": sim.stream("b").random(3)}


def exponential(mean):
    return lambda sim: {"x": sim.stream("x").sample(Exponential(mean=mean))}


def test_the_same_uniforms_give_the_upper_frechet_bound():
    both = desim.compare({"short": exponential(1), "long": exponential(7)}, 1000)
    assert np.corrcoef(both["short"]["x"], both["long"]["x"])[0, 1] == pytest.approx(1)


def test_antithetic_uniforms_give_the_lower_frechet_bound():
    x, y = replicate(exponential(1), 20_000, design=Antithetic())["x"].reshape(-1, 2).T
    products = (x - 1) * (y - 1)
    assert products.mean() == pytest.approx(1 - math.pi**2 / 6, abs=4 * products.std() / 100)


def test_an_antithetic_interval_comes_from_the_pairs():
    runs = replicate(lindley(), 2000, design=Antithetic())
    pairs = desim.stats.mean(runs["wait"].reshape(-1, 2).mean(axis=1))
    assert runs.estimate("wait").interval == pytest.approx(pairs.interval)


def test_strata_confine_the_first_uniform_and_no_other():
    runs = replicate(uniforms, 10, design=Stratified("a", [0.2, 0.8], counts=[4, 6]))
    plain = replicate(uniforms, 10)
    assert runs.strata.tolist() == [0] * 4 + [1] * 6
    assert runs["a"][:4, 0] == pytest.approx(0.2 * plain["a"][:4, 0])
    assert runs["a"][4:, 0] == pytest.approx(0.2 + 0.8 * plain["a"][4:, 0])
    assert np.array_equal(runs["a"][:, 1:], plain["a"][:, 1:])
    assert np.array_equal(runs["b"], plain["b"])


def test_uneven_counts_are_weighed_by_the_probabilities():
    runs = replicate(UNSTAFFED, 400, design=Stratified("busyness", SHARES, [100] * 4))
    assert runs["busyness"].tolist() == np.repeat(LEVELS, 100).tolist()
    assert runs.estimate("busyness").value == pytest.approx(1)


def test_a_pilot_finds_the_optimal_counts():
    design = Stratified("busyness", SHARES, "optimal", output="arrivals", pilot=8000)
    counts = replicate(UNSTAFFED, 2000, design=design).design.counts
    ideal = SHARES * np.sqrt(LEVELS)  # a Poisson count's variance is its mean
    assert counts == pytest.approx(2000 * ideal / ideal.sum(), rel=4 / math.sqrt(2 * 1200))
    assert design.counts == "optimal"


def test_sobol_points_fill_every_cell_once_and_ordinary_uniforms_follow():
    runs = replicate(uniforms, 4 * 1024, design=Sobol({"a": 2, "b": 1}, randomizations=4))
    for a, b in zip(np.split(runs["a"], 4), np.split(runs["b"], 4), strict=True):
        assert (
            len({(int(32 * u), int(32 * v)) for u, v in zip(a[:, 0], b[:, 0], strict=True)}) == 1024
        )
        assert len(set((1024 * a[:, 1]).astype(int))) == 1024
    assert len(set(runs["a"][::1024, 0])) == 4
    assert np.array_equal(runs["a"][:50, 2:], replicate(uniforms, 50)["a"][:, :-2])


@pytest.mark.filterwarnings("ignore:with only")
def test_a_sobol_interval_comes_from_the_randomisations():
    runs = replicate(
        lindley(), 8 * 2048, design=Sobol({"service": 99, "arrivals": 99}, randomizations=8)
    )
    estimate, means = runs.estimate("wait"), runs["wait"].reshape(8, -1).mean(axis=1)
    assert estimate.interval == pytest.approx(desim.stats.mean(means).interval)
    assert estimate.value == pytest.approx(lindley_truth(), abs=5 * estimate.stderr)


@pytest.mark.parametrize(
    "design",
    [
        None,
        Antithetic(),
        Stratified("busyness", [0.5, 0.5]),
        Sobol({"service": 300}, randomizations=4),
    ],
    ids=repr,
)
def test_a_design_gives_a_compiled_model_what_it_gives_a_python_one(design):
    compiled = replicate(center, 64, design=design)
    called = replicate(lambda sim: center(sim), 64, design=design)
    assert np.array_equal(compiled["total_wait"], called["total_wait"])
    for label, sums in called._results.controls.items():
        assert compiled._results.controls[label] == pytest.approx(sums, abs=1e-6)


@pytest.mark.parametrize(
    ("n", "make", "message"),
    [
        (10, lambda: Stratified("busy", [0.5, 0.5]), "'busy', which the model never.*'arrivals'"),
        (64, lambda: Sobol({"arrival": 5}), "'arrival', which the model never"),
        (10, lambda: Stratified("service", [0.5, 0.6]), "sum to 1"),
        (10, lambda: Stratified("service", [1, 0]), "empty"),
        (10, lambda: Stratified("service", [0.5, 0.5], [10, 0]), "none is empty"),
        (10, lambda: Stratified("service", [0.5, 0.5], [3, 3]), "sum to 6, but n is 10"),
        (3, lambda: Stratified("service", [0.5, 0.5]), "at least 4"),
        (11, Antithetic, "must be even"),
        (1000, lambda: Sobol({"service": 5}), "such as 1024"),
    ],
)
def test_an_impossible_design_is_refused(n, make, message):
    with pytest.raises(ValueError, match=message):
        replicate(lindley(), n, design=make())


def first_uniform(sim):
    return {"u": sim.stream("x").random()}


def test_a_changed_setting_of_a_design_takes_effect_or_is_refused():
    design = desim.Stratified("y", [0.5, 0.5])
    design.stream, design.probabilities = "x", [0.25, 0.25, 0.5]
    design.counts = [2, 3, 4]
    runs = desim.replicate(first_uniform, 9, design=design)
    assert np.histogram(runs["u"], [0, 0.25, 0.5, 1])[0].tolist() == [2, 3, 4]
    with pytest.raises(TypeError, match='go with counts="optimal"'):
        design.pilot = 100
    with pytest.raises(ValueError, match="must sum to 1"):
        design.probabilities = [1, 1, 1]
    with pytest.raises(AttributeError, match="runs were made with this design"):
        runs.design.counts = (3, 3, 3)


@pytest.mark.filterwarnings("ignore:with only")
def test_changing_a_design_leaves_earlier_runs_as_they_were():
    design = desim.Sobol({"x": 1}, randomizations=4)
    before = desim.replicate(first_uniform, 16, design=design)
    design.dimensions["x"], design.randomizations = 2, 8
    assert repr(before.design) == "Sobol({'x': 1}, randomizations=4)"
    assert desim.replicate(first_uniform, 16, design=design).estimate("u").details["dof"] == 7


def test_the_numbers_of_a_comparison_cannot_be_relabelled():
    with pytest.raises(AttributeError):
        desim.compare({"a": first_uniform, "b": first_uniform}, 2).common = False
