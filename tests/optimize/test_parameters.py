import math

import numpy as np
import pytest
from best_service_rate import server

import desim
from desim import optimize

START, BOUNDS = {"rate": 6.0}, {"rate": (1.2, 8.0)}


def bowl(sim, x, y):
    noise = sim.stream("noise").sample(desim.Normal(std=0.3), 2)
    return {"cost": (x - 1 - noise[0]) ** 2 + 2 * (y - 3 - noise[1]) ** 2}


@pytest.mark.parametrize("method", ["central", "simultaneous", {"rate": "slope"}])
def test_the_derivative_of_a_queues_cost_is_found(method):
    slope = optimize.gradient(server, "cost", {"rate": 2}, method=method, budget=1000)["rate"]
    assert slope.value == pytest.approx(-3, abs=4 * slope.stderr)
    assert slope.stderr < 0.1


@pytest.mark.parametrize("method", ["central", "simultaneous"])
def test_each_partial_derivative_has_its_own_interval(method):
    found = optimize.gradient(
        bowl, "cost", {"x": 2, "y": 2}, method=method, budget=2000, maximize=True
    )
    for name, truth in {"x": 2, "y": -4}.items():
        assert found[name].value == pytest.approx(truth, abs=4 * found[name].stderr)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (optimize.stochastic_approximation, {}),
        (optimize.stochastic_approximation, {"gradient": {"rate": "slope"}, "gain": 1.5}),
        (optimize.stochastic_approximation, {"gradient": "simultaneous", "gain": lambda n: 2 / n}),
        (optimize.sample_path, {}),
        (optimize.sample_path, {"solver": "L-BFGS-B"}),
        (optimize.response_surface, {}),
    ],
)
def test_the_best_service_rate_is_found(method, options):
    result = method(server, "cost", START, bounds=BOUNDS, budget=3000, **options)
    assert result.best["rate"] == pytest.approx(3, abs=0.05)
    assert result.estimate.value == pytest.approx(5, abs=4 * result.estimate.stderr)
    assert result.runs <= 3000
    assert "heuristic" in str(result)
    assert list(result.to_pandas()) == ["rate", "value", "runs"]


def test_a_matrix_gain_and_a_set_of_ones_own_are_followed():
    def below_the_line(point):
        excess = max(point["x"] + point["y"] - 1, 0) / 2
        return {"x": point["x"] - excess, "y": point["y"] - excess}

    best = optimize.stochastic_approximation(
        bowl, "cost", {"x": 0, "y": 0}, project=below_the_line, gain=0.4 * np.eye(2), budget=6000
    ).best
    assert (best["x"], best["y"]) == pytest.approx((-1, 2), abs=0.1)


@pytest.mark.parametrize(
    "search", [optimize.random_search, optimize.neighborhood_search, optimize.genetic_search]
)
def test_a_search_handles_whole_and_continuous_parameters(search):
    mixed = search(bowl, "cost", {"x": (-2, 3), "y": range(-3, 10, 2)}, budget=10_000)
    assert (mixed.best["x"], mixed.best["y"]) == (pytest.approx(1, abs=0.3), 3)
    whole = search(bowl, "cost", {"x": range(4), "y": range(6)}, budget=2000)
    assert (whole.best, type(whole.best["x"]), whole.guarantee) == ({"x": 1, "y": 3}, int, None)


def test_the_answer_is_estimated_afresh_since_the_search_flatters_it():
    def lottery(sim, ticket):
        return {"cost": sim.stream(str(ticket)).sample(desim.Normal())}

    result = optimize.random_search(lottery, "cost", {"ticket": range(500)}, n=1, budget=1000)
    assert min(step.value for step in result.history) < -2
    assert abs(result.estimate.value) < 4 * result.estimate.stderr < 0.5


def test_a_compiled_models_arguments_can_be_searched():
    time = desim.Exponential(mean=1)
    queue = desim.models.Queue(interarrival=desim.Exponential(mean=0.25), service=time, horizon=200)

    def cost(runs):
        return runs["queue_length"] + runs["busy"] / runs["utilization"]

    exact = {
        c: c + desim.theory.mmc(arrival_rate=4, service_rate=1, servers=c).queue_length
        for c in (5, 6, 7)
    }
    found = optimize.neighborhood_search(queue, cost, {"servers": range(3, 12)}, budget=3000)
    assert found.best == {"servers": min(exact, key=exact.get)}


def test_a_spent_budget_gives_the_best_so_far():
    result = optimize.sample_path(bowl, "cost", {"x": 9, "y": 9}, n=20, budget=200)
    assert result.exhausted
    assert result.best == min(result.history, key=lambda step: step.value).candidate


@pytest.mark.parametrize("search", [optimize.random_search, optimize.genetic_search])
def test_a_nan_objective_names_the_parameters(search):
    with pytest.raises(ValueError, match=r"nan at \{'x': 2\}"):
        search(
            lambda sim, x: {"cost": math.nan if x == 2 else 1}, "cost", {"x": range(4)}, budget=100
        )


def under_two(point):
    excess = max(point["x"] + point["y"] - 2, 0) / 2
    return {"x": point["x"] - excess, "y": point["y"] - excess}


@pytest.mark.parametrize(
    ("cost", "low", "options", "by_lagrange"),
    [
        (
            lambda x, y: (x - 2) ** 2 + 10 * (y - 2) ** 2,
            -3,
            {"project": under_two},
            (2 / 11, 20 / 11),
        ),
        (lambda x, y: (x - 5) ** 2 + (y + 1) ** 2, 0, {"project": under_two, "gain": 0.3}, (2, 0)),
        (lambda x, y: (x + 1) ** 2 + (y - 2) ** 2, 0, {"gain": [[0.3, 0.2], [0.2, 0.3]]}, (0, 2)),
    ],
    ids=["adaptive gain", "two sets", "matrix gain"],
)
def test_an_optimum_on_the_boundary_is_found(cost, low, options, by_lagrange):
    best = optimize.stochastic_approximation(
        lambda sim, x, y: {"cost": cost(x, y) + sim.stream("noise").random()},
        "cost",
        {"x": 1, "y": 1},
        bounds={"x": (low, 3), "y": (low, 3)},
        budget=4000,
        **options,
    ).best
    assert (best["x"], best["y"]) == pytest.approx(by_lagrange, abs=0.05)


def test_a_gain_that_would_settle_elsewhere_is_refused():
    with pytest.raises(ValueError, match="same for every parameter"):
        optimize.stochastic_approximation(
            bowl, "cost", {"x": 0, "y": 0}, project=under_two, gain=[0.1, 0.3]
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": {"z": 1}}, "step names 'z'"),
        ({"step": 1, "method": {"x": "dx"}}, "leave out step"),
    ],
)
def test_a_step_that_would_have_no_effect_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optimize.gradient(bowl, "cost", {"x": 2}, **options)
