import math
import traceback

import pytest
import queue_by_events
import queue_by_processes

import desim

PINNED = ["arrivals", "service"]


@pytest.mark.parametrize("style", [queue_by_events, queue_by_processes])
def test_the_queue_matches_the_reference_runs(style, reference):
    for run in reference("mm1_runs.csv"):
        sim = desim.Simulation(replication=int(run["replication"]), streams=PINNED)
        style.mm1(sim, float(run["horizon"]))
        rows = {row.statistic: row for row in sim.report().rows}
        wait, queue = rows["wait"], rows["queue length"]
        assert (wait.count, queue.max) == (int(run["started"]), int(run["max_queue"]))
        assert [wait.mean, wait.max, wait.std, queue.mean] == pytest.approx(
            [float(run[name]) for name in ("mean_wait", "max_wait", "std_wait", "mean_queue")],
            rel=1e-10,
        )


@pytest.mark.parametrize("style", [queue_by_events, queue_by_processes])
def test_the_report_shows_the_published_figures(style):
    sim = desim.Simulation(streams=PINNED)
    style.mm1(sim)
    lines = {" ".join(line.split()) for line in str(sim.report()).splitlines()}
    assert lines >= {
        "busy 0 1 0.999",
        "queue length 0 12 4.850",
        "wait 0 113.721 49.554 22.336 97",
        "service 0.065 41.021 10.378 10.377 96",
        "sojourn 12.828 124.884 60.251 21.352 96",
    }
    assert style is queue_by_events or "capacity 1 1 1" in lines


def test_a_users_name_stays_text_in_a_notebook(sim):
    desim.Resource(sim, "<script>desk")
    desim.Tally(sim, "<b>wait")
    html = sim.report()._repr_html_()
    assert "&lt;script&gt;desk" in html
    assert "<script>" not in html
    assert "<b>" not in html


def test_run_includes_the_events_at_its_end_and_can_go_on(sim):
    log = []
    for time in (5, 7):
        sim.schedule(time, log.append, time)
    sim.run(until=5)
    assert (log, sim.now) == ([5], 5)
    sim.run(until=20)
    assert (log, sim.now) == ([5, 7], 20)


def test_times_read_from_the_clock_keep_their_values(sim):
    seen = []
    for time in (1, 2, 3):
        sim.schedule(time, lambda: seen.append(sim.now))
    sim.run()
    assert seen == [1, 2, 3]
    with pytest.raises(AttributeError):
        sim.now = 0


def test_stop_leaves_the_clock_at_the_event_that_stopped(sim):
    sim.schedule(3, sim.stop)
    later = sim.schedule(3, int)
    sim.run(until=10)
    assert (sim.now, later.pending) == (3, True)


def test_stopping_inside_the_warm_up_warns(sim):
    sim.schedule(3, sim.stop)
    with pytest.warns(desim.StatisticalWarning, match="before the warm-up ends"):
        sim.run(until=10, warmup=5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"until": 4}, "until must not be before the clock"),
        ({"until": math.nan}, "got nan"),
        ({"until": 9, "warmup": 4}, "warmup must not be before"),
        ({"until": 9, "warmup": 10}, "after the run ends"),
    ],
)
def test_the_clock_never_goes_back(sim, arguments, message):
    sim.run(until=5)
    with pytest.raises(ValueError, match=message):
        sim.run(**arguments)
    sim.run(until=6)
    assert sim.now == 6


def test_run_inside_an_event_is_refused_and_the_simulation_goes_on(sim):
    sim.schedule(1, sim.run)
    later = sim.schedule(2, int)
    with pytest.raises(desim.SimulationError, match="already running"):
        sim.run()
    sim.run()
    assert (sim.now, later.pending) == (2, False)


def test_an_exception_in_an_action_keeps_its_traceback(sim):
    class Breakdown(desim.Event):
        def action(self):
            return 1 / 0

    Breakdown(sim).schedule(12.4)
    with pytest.raises(ZeroDivisionError) as caught:
        sim.run()
    assert traceback.extract_tb(caught.value.__traceback__)[-1].line == "return 1 / 0"
    assert caught.value.__notes__ == ["in event 'Breakdown' at t=12.4"]


def test_two_simulations_never_touch_each_other():
    alone = queue_by_processes.mm1(desim.Simulation())
    host = desim.Simulation()
    host.schedule(500, queue_by_processes.mm1, desim.Simulation())
    assert queue_by_processes.mm1(host) == alone
