import pickle

import centers
import numpy as np
import pytest
from call_center import center

import desim
from desim import Constant, Exponential, Gamma, Lognormal
from desim.models import MultiSkillCenter


def test_the_published_run_is_reproduced():
    runs = desim.replicate(centers.published(), 4000)
    late = runs["abandoned"] - (runs["short_waits"] - runs["answered_in_time"])
    level = desim.stats.ratio(runs["answered_in_time"], runs["served"] + late)
    occupancy = runs.ratio("busy_time_by_group", "present_time_by_group").value[0]
    # Each published figure is held to its own interval, widened by ours, which is half as wide.
    found = np.array([runs["served"].mean(), runs["abandoned"].mean(), level.value, occupancy])
    errors = np.abs(found - [4297.3, 910.3, 0.501, 0.881]) / [27.2, 34.2, 0.008, 0.004]
    assert errors.max() < np.hypot(1, 0.5), found
    cells = [[170.2, 599.3, 15.5], [262.9, 511.6, 34.7], [259.8, 613.7, 24.9]]
    errors = np.abs(runs["answered_in_time_by_type_and_period"].mean(axis=0) - cells) / [10, 6, 3]
    assert errors.max() < np.hypot(1, 0.5), errors


@pytest.mark.parametrize("service", [Exponential(mean=100), Lognormal(mean=100, std=150)])
def test_one_type_gives_the_days_of_the_single_skill_centre(service):
    single = center.replace(service=service, agents=[4, 0, 9, 20, 3, 7, 8, 8, 6, 6, 4, 4, 0])
    shared = {name: getattr(single, name) for name in ("service", "patience", "balk", "busyness")}
    multi = MultiSkillCenter(
        agents=[single.agents], arrivals=[single.arrivals], routing=[[0]], **shared
    )
    one, other = desim.replicate(single, 50), desim.replicate(multi, 50)
    for name in one:
        np.testing.assert_allclose(other[name], one[name], rtol=1e-9, atol=1e-7)


TWO = MultiSkillCenter(
    agents=[[2, 2], [3, 3]],
    arrivals=[[60, 60], [60, 60]],
    routing=[[0, 1], [1]],
    service=[[Constant(value=100), Gamma(shape=2, mean=150)], [None, Exponential(mean=120)]],
    patience=[Exponential(mean=500), Lognormal(mean=300, std=100)],
    threshold=[[20, 0], 1e9],
)


def test_distributions_and_thresholds_go_by_type_group_and_period():
    runs = desim.replicate(TWO.replace(agents=[[0, 0], [99, 99]], period=1e7), 500)
    with pytest.warns(desim.StatisticalWarning, match=r"same value at the entry \[0\]"):
        busy = runs.estimate("busy_time_by_group")
    assert busy.value == pytest.approx([0, 120 * 150 + 120 * 120], abs=4 * busy.stderr[1])
    in_time, calls = (
        runs[f"{name}_by_type_and_period"] for name in ("answered_in_time", "arrivals")
    )
    assert np.array_equal(in_time, calls * [[1, 0], [1, 1]])


def test_a_call_keeps_its_numbers_when_the_staffing_changes():
    both = desim.compare({"few": TWO, "many": TWO.replace(agents=[[9, 1], [5, 5]])}, 20)
    few, many = both["few"]._results.controls, both["many"]._results.controls
    assert np.array_equal(*(runs["arrivals_by_type_and_period"] for runs in both.values()))
    assert all(np.array_equal(few[label], many[label]) for label in ("service:0", "patience:0"))


def test_priorities_give_cobhams_waits(sim):
    queue = MultiSkillCenter(
        agents=[[1]],
        arrivals=[[3e4], [4e4]],
        routing=[[0], [0]],
        priorities=[[1, 0]],
        period=1e5,
        service=Exponential(mean=1),
    )
    waits = desim.replicate(queue, 40).ratio("total_wait_by_type", "arrivals_by_type")
    assert np.all(np.abs(waits.value - [0.7 / 0.6 / 0.3, 0.7 / 0.6]) < 4 * waits.stderr)
    assert (
        pickle.loads(pickle.dumps(queue))(sim)["total_wait"]
        == queue(desim.Simulation())["total_wait"]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"agents": [2, 2]}, "a row for each group"),
        ({"agents": [[2], [2]]}, "1 periods but arrivals has 2"),
        ({"routing": [[0, 2], [1]]}, "routing must be at most 1"),
        ({"routing": [[0], [0]]}, "group 0 serves type 1, so service needs a distribution"),
        ({"priorities": [[0], [1]]}, r"types \[0, 1\] to group 1"),
        ({"patience": [Exponential(mean=1)]}, "patience needs 2 entries"),
        ({"patience": None, "routing": [[0], []]}, "no agent serves type 1"),
    ],
)
def test_an_impossible_centre_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        TWO.replace(**changes)
