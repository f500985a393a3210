import numpy as np
import pytest
from call_center import center

import desim


def line(sim, slope, offset):
    return {"y": slope * sim.stream("x").random() + offset}


def test_a_sweep_shares_its_random_numbers_and_gives_a_tidy_table(tmp_path):
    grid = {"slope": np.array([1, 2]), "offset": [0, 10]}
    swept = desim.sweep(line, grid, 200, checkpoint=tmp_path / "sweep")
    assert swept[2, 10]["y"] == pytest.approx(2 * swept[1, 0]["y"] + 10)
    with pytest.warns(desim.StatisticalWarning, match="give the same value"):
        assert swept.difference((1, 10), (1, 0), "y").value == pytest.approx(10)
    summary, rows = swept.summary(), swept.to_pandas()
    assert list(summary) == ["slope", "offset", "output", "estimate", "stderr", "low", "high"]
    assert list(rows) == ["slope", "offset", "replication", "y"]
    assert rows.groupby(["slope", "offset"]).y.mean().tolist() == pytest.approx(
        summary.estimate.tolist()
    )
    assert len(list((tmp_path / "sweep").iterdir())) == 4
    assert "slope  offset" in str(swept)


def test_a_compiled_model_is_swept_by_its_arguments():
    rosters = [[6] * 13, [9] * 13]
    swept = desim.sweep(center, {"agents": rosters}, 20, workers=2)
    alone = desim.replicate(center.replace(agents=rosters[1]), 20)
    assert np.array_equal(swept[rosters[1]]["total_wait"], alone["total_wait"])


@pytest.mark.parametrize("grid", [{}, {"slope": 3}, {"slope": []}, {"slope": "ab"}])
def test_a_grid_without_lists_of_values_is_refused(grid):
    with pytest.raises(TypeError, match="values"):
        desim.sweep(line, grid, 5)


def test_reports_and_logs_convert_to_pandas(sim):
    log, desk = desim.EventLog(sim), desim.Resource(sim, "desk")
    waits = [desk.request(), 4]
    sim.start(wait for wait in waits)
    sim.run()
    assert sim.report().to_pandas().set_index("statistic").loc["busy", "mean"] == 1
    assert log.to_pandas().event.tolist() == ["created", "requests", "is granted", "ends"]
