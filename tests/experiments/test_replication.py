import traceback

import numpy as np
import pytest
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
