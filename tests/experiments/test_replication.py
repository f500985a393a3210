import traceback

import numpy as np
import pytest
from interval_coverage import UNSTAFFED, lindley, lindley_truth
from queue_by_processes import mm1

import desim


def test_replication_r_is_the_model_on_substream_r():
    runs = desim.replicate(mm1, 4, seed=5, start=10)
    alone = [mm1(desim.Simulation(5, replication=r))["wait"] for r in range(10, 14)]
    assert runs["wait"].tolist() == alone
    assert (len(runs), list(runs)) == (4, ["wait", "queue"])


def test_an_array_output_gets_an_interval_for_each_entry():
    runs = desim.replicate(lambda sim: {"u": sim.stream("u").random((2, 3))}, 400)
    estimate = runs.estimate("u")
    assert runs["u"].shape == (400, 2, 3)
    assert np.all(np.abs(estimate.value - 0.5) < 4 * (12 * 400) ** -0.5)
    assert "u[1, 2]" in str(estimate)


def test_an_output_is_copied_when_it_is_returned():
    shared = np.zeros(1)

    def model(sim):
        shared[0] = sim.replication
        return {"x": shared}

    assert desim.replicate(model, 3)["x"].ravel().tolist() == [0, 1, 2]


def test_an_exception_carries_its_traceback_and_its_replication():
    def model(sim):
        return {"x": 1 / (sim.replication - 3)}

    with pytest.raises(ZeroDivisionError) as caught:
        desim.replicate(model, 5)
    assert traceback.extract_tb(caught.tb)[-1].name == "model"
    assert "in replication 3" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (lambda sim: {f"x{sim.replication}": 1}, ValueError, r"from \['x0'\] to \['x1'\]"),
        (lambda sim: {"x": [1] * sim.replication}, ValueError, r"shape from \(0,\) to \(1,\)"),
        (lambda sim: {"x": 1 if sim.replication else [1, 2]}, ValueError, "changed its shape"),
        (lambda sim: {"x": 1.5 if sim.replication else [1, 2]}, ValueError, "changed its shape"),
        (lambda sim: {"x": "3" if sim.replication else 1.5}, TypeError, "must hold numbers"),
        (lambda sim: None, TypeError, "must return its outputs by name"),
        (lambda sim: {}, TypeError, "needs outputs"),
        (lambda sim: {"x": "3.5"}, TypeError, "output 'x' must hold numbers"),
        (lambda sim: {"x": None}, TypeError, "output 'x' must hold numbers"),
        (lambda sim: {"x": desim.Tally(sim, "t")}, TypeError, "output 'x' must hold numbers"),
        (lambda sim: (yield 1), TypeError, "cannot yield"),
        ({"x": 1}, TypeError, "Pass the function itself"),
    ],
)
def test_a_model_with_bad_outputs_is_refused(model, error, message):
    with pytest.raises(error, match=message):
        desim.replicate(model, 3)


@pytest.mark.parametrize("n", [0, 2.5, 10**15])
def test_an_impossible_number_of_runs_is_refused(n):
    with pytest.raises(ValueError, match="n must be"):
        desim.replicate(mm1, n)


def test_a_model_that_leaves_its_substream_is_warned():
    def model(sim):
        sim.stream("x").next_substream()
        return {"x": sim.stream("x").random()}

    with pytest.warns(desim.StatisticalWarning, match="not independent"):
        desim.replicate(model, 2)


def test_an_unknown_output_lists_the_known_ones():
    with pytest.raises(KeyError, match="only wait, queue"):
        desim.replicate(mm1, 2).estimate("waits")


@pytest.mark.parametrize(
    "design",
    [
        None,
        desim.Antithetic(),
        desim.Stratified("service", [0.3, 0.7]),
        desim.Sobol({"service": 4}, randomizations=8),
    ],
    ids=repr,
)
def test_runs_are_added_until_the_interval_is_narrow_enough(design):
    runs = desim.replicate_until(lindley(), "wait", half_width=0.5, design=design)
    estimate = runs.estimate("wait")
    assert 0.25 < estimate.half_width <= 0.5
    assert estimate.value == pytest.approx(lindley_truth(), abs=4 * estimate.stderr)
    assert len(set(runs["wait"])) == len(runs)


def test_a_relative_goal_can_be_set_on_any_estimate():
    def share(runs):
        return runs.ratio("short_waits", "arrivals")

    runs = desim.replicate_until(UNSTAFFED, share, relative=0.002)
    assert 0.001 < share(runs).half_width / share(runs).value <= 0.002
    assert np.array_equal(runs["arrivals"], desim.replicate(UNSTAFFED, len(runs))["arrivals"])


def test_the_cap_is_kept_and_warned_of():
    with pytest.warns(desim.StatisticalWarning, match="cap of 1,000 runs"):
        assert len(desim.replicate_until(lindley(), "wait", half_width=0.01, max_n=1000)) == 1000


def test_a_rare_event_is_run_until_its_interval_is_narrow_enough():
    runs = desim.replicate_until(
        lambda sim: {"lost": sim.stream("x").random() < 0.002}, "lost", half_width=0.001
    )
    low, high = runs.estimate("lost").interval
    assert low < 0.002 < high < low + 0.002


@pytest.mark.parametrize("goal", [{"relative": 0.1}, {"half_width": 0.05}], ids=str)
def test_an_event_that_never_happens_stops_the_runs_after_a_few_hundred(goal):
    with pytest.warns(desim.StatisticalWarning, match="never varied in 400 runs"):
        desim.replicate_until(lambda sim: {"x": sim.stream("u").random() > 1}, "x", **goal)


def test_runs_are_added_until_a_quantile_has_an_interval():
    """That of the 0.99 quantile needs 368, since 0.99**368 is the first below 0.025."""
    runs = desim.replicate_until(
        three_outputs, lambda runs: desim.stats.quantile(runs["wide"], 0.99), half_width=1
    )
    assert 368 <= len(runs) <= 400


def test_runs_too_few_for_their_controls_are_added_to():
    design = desim.Stratified("busyness", [0.25, 0.55, 0.15, 0.05])
    runs = desim.replicate_until(
        UNSTAFFED, "short_waits", half_width=5, controls="auto", design=design
    )
    assert len(runs) > 100


def test_entries_that_never_varied_are_pointed_out():
    with pytest.warns(desim.StatisticalWarning, match="1 of the output's entries never varied"):
        desim.replicate_until(lambda sim: {"x": [sim.stream("u").random(), 0]}, "x", half_width=0.1)


def three_outputs(sim):
    u = sim.stream("u").random()
    return {"narrow": 10 + u, "wide": 10 + 5 * u, "centred": u - 0.5}


def test_a_list_of_outputs_runs_until_the_last_is_precise():
    def share(runs):
        return runs.ratio("narrow", "wide")

    runs = desim.replicate_until(three_outputs, ["narrow", "wide", share], half_width=0.05)
    assert runs.estimate("wide").half_width <= 0.05
    # The standard deviation of the widest is 5 / √12.
    assert len(runs) == pytest.approx(1.96**2 * 25 / 12 / 0.05**2, rel=0.25)


@pytest.mark.parametrize("output", ["centred", ("wide", "centred")])
def test_a_relative_goal_for_a_mean_of_0_is_said_to_need_an_absolute_one(output):
    with pytest.warns(desim.StatisticalWarning, match="'centred'.*must be absolute") as seen:
        desim.replicate_until(three_outputs, output, relative=0.001, max_n=2000)
    assert "max_n" not in str(seen[0].message)
    runs = desim.replicate_until(three_outputs, output, relative=0.01, half_width=0.02)
    assert runs.estimate("centred").half_width <= 0.02


@pytest.mark.parametrize("output", [[], 3, ["wide", None], {"wide": 0.1}])
def test_what_is_no_output_is_refused_before_any_run(output):
    with pytest.raises(TypeError, match="output must be a name"):
        desim.replicate_until(lambda sim: 1 / 0, output, half_width=1)


def test_a_least_number_of_runs_above_the_cap_is_refused():
    with pytest.raises(ValueError, match="min_n is 500"):
        desim.replicate_until(three_outputs, "wide", half_width=1, min_n=500, max_n=200)
