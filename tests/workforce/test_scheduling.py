import centers
import numpy as np
import pytest
import scheduling
from matplotlib.figure import Figure

import desim
from desim import Exponential, theory, workforce
from desim.models import CallCenter


def test_the_banks_needs_are_covered_for_the_published_cost(data):
    needs = [0, 0, 0, 0, 0, 0, 1, 4, 8, 9, 10, 9, 8, 16, 10, 10, 6, 7, 8, 8, 6, 6, 5, 4]
    shifts = desim.data.read_shifts(data / "bank_shifts.csv")
    plan = workforce.cover(needs, shifts, [252, 288, 180, 180, 180, 288, 288, 288])
    assert plan.cost == plan.lower_bound == 6336
    assert np.all(plan.agents >= needs)
    assert "Shift2" in str(plan)


@pytest.mark.slow
@pytest.mark.parametrize("make", [centers.small_single_skill, centers.small_multi_skill])
def test_a_small_centre_gets_the_plan_that_enumeration_finds(make):
    problem = make()
    plan = workforce.schedule(**problem)
    assert plan.cost <= 1.02 * scheduling.optimum(problem, most=6, above=0.93 * plan.cost)
    assert scheduling.margin(problem, plan.agents, 50_000)[0] >= -0.005
    assert plan.cost == np.sum(plan.shifts * problem["costs"])
    assert np.array_equal(plan.agents, plan.shifts @ np.transpose(problem["shifts"]))
    assert (plan.met, plan.exhausted, plan.constraints["overall"].target) == (True, False, 0.8)
    assert plan.to_pandas().agents.sum() == plan.shifts.sum()
    bars = desim.plot.staffing(plan, ax=Figure().subplots()).patches
    assert [bar.get_height() for bar in bars] == plan.agents.ravel().tolist()
    assert "heuristic" in str(plan)


def test_callers_with_no_patience_and_targets_for_every_cell_are_planned_for():
    problem = centers.small_multi_skill()
    problem["center"] = problem["center"].replace(patience=None, busyness=None)
    plan = workforce.schedule(**problem, by_type_and_period=[[0.9, 0], [0.5, 0.85]], tolerance=0.01)
    runs = desim.replicate(problem["center"].replace(agents=plan.agents), 10_000, seed=9)
    levels = runs.ratio("answered_in_time_by_type_and_period", "arrivals_by_type_and_period")
    assert np.all(levels.value + 4 * levels.stderr > [[0.89, 0], [0.49, 0.84]])


def crowded_centre():
    """About 25 agents on duty, and 63 shifts: three prices for each stretch of the six periods."""
    stretches = [
        [first <= p <= last for p in range(6)] for last in range(6) for first in range(last + 1)
    ]
    hours = np.sum(stretches, axis=1)
    calls, service = [80, 100, 130, 110, 130, 90], Exponential(mean=1)
    return {
        "center": CallCenter(
            agents=[1] * 6, arrivals=calls, period=5, service=service, threshold=0.1
        ),
        "shifts": np.transpose(stretches * 3),
        "costs": np.concatenate([hours + 1, hours + 2, 2 * hours + 1]),
        "by_period": 0.7,
    }


@pytest.mark.slow
def test_a_descent_meets_the_levels_for_no_more_than_erlang_c_with_any_workers():
    problem = crowded_centre()
    plan, again = (workforce.schedule(**problem, budget=100_000, workers=n) for n in (1, 2))
    assert plan.history == again.history
    assert np.array_equal(plan.shifts, again.shifts)
    assert {"descent", "exchange"} & {stage.name for stage in plan.history} == {"descent"}
    assert (plan.met, plan.exhausted) == (True, False)
    excess, error = scheduling.margin(problem, plan.agents, 20_000)
    assert excess > -0.002 - 4 * error

    def erlang_c_need(rate):
        queues = (
            (n, theory.mmc(arrival_rate=rate, service_rate=1, servers=n))
            for n in range(int(rate) + 1, 99)
        )
        return next(n for n, queue in queues if queue.service_level(0.1) >= 0.8)

    needs = [erlang_c_need(calls / 5) for calls in problem["center"].arrivals]
    assert plan.cost <= workforce.cover(needs, problem["shifts"], problem["costs"]).cost


@pytest.mark.slow
def test_a_descent_that_does_not_settle_gives_way_to_cuts_and_exchanges(monkeypatch):
    problem = crowded_centre() | {"budget": 20_000}
    settled = workforce.schedule(**problem)
    monkeypatch.setattr(workforce._descent.Descent, "step", lambda _, counts, *__: counts + 1)
    plan = workforce.schedule(**problem)
    assert max(stage.cost for stage in plan.history) > 2 * settled.cost
    assert plan.met
    assert plan.cost < 1.05 * settled.cost


def test_a_spent_budget_says_so():
    plan = workforce.schedule(**centers.small_single_skill(), budget=200)
    assert plan.exhausted
    assert "budget was spent" in str(plan)


def test_a_target_that_no_plan_can_meet_names_the_constraint():
    problem = centers.small_multi_skill()
    with pytest.raises(ValueError, match=r"0.3 \(period 1\).*no shift covers period 1"):
        workforce.schedule(problem["center"], [[1], [0]], [1], None, by_period=0.3)
    unserved = problem | {"center": problem["center"].replace(routing=[[0, 1], []])}
    with pytest.raises(ValueError, match=r"\(type 1\).*no group serves type 1"):
        workforce.schedule(**unserved, service_level=None)
    with pytest.raises(ValueError, match="period 1 needs 2 agents, but no shift covers it"):
        workforce.cover([1, 2], [[1], [0]], [1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service_level": 80}, "share below 1"),
        ({"shifts": [[1, 1]]}, "a row for each of the 4 periods"),
        ({"costs": [1, 2]}, "one for each of the 4 shifts"),
        ({"costs": [1, 2, 0, 1]}, "above 0"),
        ({"by_period": [0.5, 0.5]}, "by_period needs one number"),
    ],
)
def test_an_impossible_argument_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        workforce.schedule(**centers.small_single_skill() | changes)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_the_cheapest_cover_does_not_depend_on_the_unit_of_cost(unit):
    plan = desim.workforce.cover([5, 5], [[1, 0, 1], [0, 1, 1]], unit * np.array([2, 2, 3]))
    assert plan.shifts.tolist() == [0, 0, 5]
