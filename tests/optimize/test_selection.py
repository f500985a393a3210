import math

import pytest

from desim import Normal
from desim.optimize import select_best


def system(mean, name):
    distribution = Normal(mean=mean, std=2)
    return lambda sim: {"cost": sim.stream(name).sample(distribution)}


def systems(*means):
    """Each has its own stream, since common numbers would make the choice trivial."""
    return {f"system {i}": system(mean, str(i)) for i, mean in enumerate(means)}


@pytest.mark.slow
def test_the_guarantee_holds_in_the_least_favourable_case():
    models = systems(1, 1, 0, 1)
    right = sum(
        select_best(models, "cost", 1, min_n=10, seed=s).best == "system 2" for s in range(1000)
    )
    assert right >= 950


@pytest.mark.slow
def test_the_guarantee_holds_when_others_are_nearly_as_good():
    """A run of near equals can knock the best out early, and so let in one that is too far off."""
    means = [0, 0.3, 0.6, 0.9, 1.01, 1.01, 1.01, 1.01]
    picks = [select_best(systems(*means), "cost", 1, min_n=10, seed=s).best for s in range(300)]
    assert sum(means[int(pick[-1])] < 1 for pick in picks) >= 285


def test_an_easy_case_takes_fewer_runs_than_equal_replications():
    models = systems(0, 2, 3, 4, 5)
    sequential, equal = (
        select_best(models, "cost", 0.2, method=m) for m in ("sequential", "equal")
    )
    assert sequential.best == equal.best == "system 0"
    assert sequential.runs < equal.runs / 3
    assert sequential.estimate.value == pytest.approx(0, abs=4 * sequential.estimate.stderr)
    assert "chance of at least 95%" in str(sequential)


def test_it_can_maximise_and_ends_on_identical_systems():
    assert select_best(systems(0, 5), "cost", 1, maximize=True).best == "system 1"
    assert select_best({"a": system(0, "x"), "b": system(0, "x")}, "cost", 0.01).runs < 100


def test_a_spent_budget_gives_the_best_so_far_and_no_guarantee():
    result = select_best(systems(0, 0.01, 9), "cost", 0.001, budget=500)
    assert (result.exhausted, result.guarantee) == (True, None)
    assert result.best != "system 2"
    assert result.runs <= 500
    assert "budget was spent" in str(result)


def test_a_nan_objective_names_the_system():
    with pytest.raises(ValueError, match="nan at 'broken'"):
        select_best({"fine": system(0, "x"), "broken": lambda sim: {"cost": math.nan}}, "cost", 1)
