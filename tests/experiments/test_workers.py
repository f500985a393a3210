import os
import random
import signal
import subprocess
import sys
import threading
import time
import warnings
from functools import partial, wraps

import joblib
import numpy as np
import pytest
from call_center import center
from interval_coverage import lindley
from queue_by_lindley import lindley as lindley_in_python
from scipy import stats

import desim
from desim import replicate
from desim.experiments._warnings import kept_warnings

DESIGNS = [
    None,
    desim.Antithetic(),
    desim.Stratified("service", [0.3, 0.7], "optimal", output="wait"),
    desim.Sobol({"arrivals": 5}, randomizations=16),
]


def closure(scale):
    def model(sim):
        gaps = sim.stream("arrivals").sample(desim.Exponential(mean=scale), 20)
        return {"wait": sim.stream("service").random(20).sum() * gaps.mean()}

    return model


def assert_identical(one, other):
    assert np.array_equal(one["wait"], other["wait"])
    estimates = [runs.estimate("wait", controls="auto").interval for runs in (one, other)]
    assert estimates[0] == estimates[1]


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
@pytest.mark.parametrize("model", [lindley(), closure(3)], ids=["threads", "processes"])
def test_results_never_depend_on_the_workers(model, design):
    assert_identical(
        replicate(model, 2048, design=design, workers=2), replicate(model, 2048, design=design)
    )


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_scipys_newer_normal_keeps_its_parameters_on_workers():
    distribution = stats.Normal(mu=30, sigma=2)
    runs = replicate(lambda sim: {"x": sim.stream("x").sample(distribution)}, 4, workers=2)
    u = replicate(lambda sim: {"u": sim.stream("x").random()}, 4)["u"]
    assert runs["x"] == pytest.approx(stats.norm(30, 2).ppf(u))


@pytest.mark.slow
def test_the_same_call_runs_on_a_dask_cluster():
    pytest.importorskip("distributed")
    from distributed import Client, LocalCluster

    def where(sim):
        from distributed import get_worker

        return {"worker": get_worker().name}

    def beside_a_busy_worker(sim):
        """Another thread draws from `random`, as the worker's own do, in a state that all share."""
        other = threading.Thread(target=eval, args=["__import__('random').random()", {}])
        time.sleep(0.05)
        other.start()
        other.join()
        return {"x": sim.stream("x").random()}

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert set(replicate(where, 8, workers=-1)["worker"]) <= {0, 1}
        client.run(lambda: random.seed(1))
        replicate(beside_a_busy_worker, 8, workers=-1)
        copied = np.random.default_rng(1)
        with pytest.warns(desim.StatisticalWarning, match="copies in the same state"):
            # The pause keeps one worker from taking all the runs.
            replicate(lambda sim: {"x": time.sleep(0.05) or copied.random()}, 16, workers=-1)
        for model in (lindley(), closure(3)):
            spread = replicate(model, 512, design=DESIGNS[3], workers=-1)
            assert_identical(spread, replicate(model, 512, design=DESIGNS[3]))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failure_hands_over_the_finished_runs_and_a_way_to_repeat_it(workers):
    def model(sim):
        x = sim.stream("x").random()
        return {"x": {}[x] if sim.replication == 40 and x > 0.5 else x}

    # Of the pair on substream 40, just one has a uniform above a half.
    with pytest.raises(KeyError) as caught:
        replicate(model, 100, design=desim.Antithetic(), workers=workers)
    error = caught.value
    everything = replicate(
        lambda sim: {"x": sim.stream("x").random()}, 100, design=desim.Antithetic()
    )
    assert error.replication in (40, 41)
    assert len(error.runs) % 2 == 0
    assert len(error.runs) == 40 or workers > 1
    assert np.array_equal(error.runs["x"], everything["x"][error.runs.replications])
    assert workers == 1 or "in model" in str(error.__cause__)
    with pytest.raises(KeyError) as again:
        model(error.simulation())
    assert again.value.args == error.args


def test_an_error_that_cannot_be_pickled_still_arrives():
    def model(sim):
        raise ValueError("stuck", threading.Lock())

    with pytest.raises(ValueError, match=r"'stuck', <unlocked _thread.lock"):
        replicate(model, 4, workers=2)


def test_a_warning_on_a_worker_reaches_the_caller():
    def model(sim):
        sim.start(wait for wait in [desim.Signal(sim, "never")])
        sim.run()
        return {"x": 1}

    with pytest.warns(desim.DeadlockWarning, match="signal 'never'"):
        replicate(model, 4, workers=2)


def test_ctrl_c_hands_over_the_finished_runs():
    def model(sim):
        if sim.replication == 30:
            raise KeyboardInterrupt
        return lindley_in_python(sim)

    with pytest.raises(KeyboardInterrupt) as caught:
        replicate(model, 100)
    assert np.array_equal(caught.value.runs["wait"], replicate(lindley_in_python, 30)["wait"])


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_an_experiment_goes_on_after_a_worker_is_killed(tmp_path):
    fuse, path, parent = tmp_path / "fuse", tmp_path / "runs.npz", os.getpid()

    def model(sim):
        if sim.replication == 300 and fuse.exists() and os.getpid() != parent:
            fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"wait": sim.stream("x").random(5).prod()}

    fuse.touch()
    with pytest.raises(RuntimeError, match="worker") as caught:
        replicate(model, 600, workers=2, checkpoint=path)
    assert 0 < len(desim.Runs.load(path)) == len(caught.value.runs) < 600
    assert_identical(replicate(model, 600, workers=2, checkpoint=path), replicate(model, 600))


SCRIPT = """
import os, sys, time, desim
calls = 0
def model(sim):
    global calls
    calls += 1
    time.sleep(float(os.environ["PAUSE"]))
    return {"wait": sim.stream("x").random(5).prod()}
design = desim.Stratified("x", [0.5, 0.5])
desim.replicate(model, 2000, design=design, checkpoint=sys.argv[1])
print(calls)
"""


@pytest.mark.slow
def test_an_experiment_goes_on_after_the_whole_process_is_killed(tmp_path, python):
    path = tmp_path / "runs.npz"
    command, slow = [sys.executable, "-c", SCRIPT, path], os.environ | {"PAUSE": "0.02"}
    with subprocess.Popen(command, cwd=tmp_path, env=slow) as child:
        while child.poll() is None and not (path.exists() and len(desim.Runs.load(path)) > 10):
            time.sleep(0.05)
        child.kill()
    saved = len(desim.Runs.load(path))
    assert 10 < saved < 2000
    assert int(python("-c", SCRIPT, path, PAUSE="0")) <= 2000 - saved + 3
    python("-c", SCRIPT, "undisturbed.npz", PAUSE="0")
    assert_identical(desim.Runs.load(path), desim.Runs.load(tmp_path / "undisturbed.npz"))


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ({}, {"seed": 1}, "seed"),
        ({}, {"n": 12}, "n differs"),
        ({}, {"design": desim.Antithetic()}, "design"),
        ({}, {"model": closure(4)}, "model"),
        ({"model": center}, {"model": center.replace(threshold=20.001)}, "model"),
        (
            {"model": partial(lindley_in_python)},
            {"model": partial(lindley_in_python, customers=9)},
            "model",
        ),
        ({"model": lambda sim: {"x": random.random()}}, {}, "now gives other outputs"),
    ],
)
def test_the_checkpoint_of_another_experiment_is_refused_and_kept(tmp_path, first, second, reason):
    path = tmp_path / "runs.npz"
    arguments = {"model": closure(3), "n": 10, "checkpoint": path} | first
    replicate(**arguments)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"another experiment.*{reason}"):
        replicate(**arguments | second)
    assert path.read_bytes() == before


def test_a_file_that_is_no_checkpoint_is_never_overwritten(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(ValueError, match="not a file of desim runs"):
        replicate(lindley(), 5, checkpoint=tmp_path / "thesis.txt")
    assert (tmp_path / "thesis.txt").read_text() == "mine"


def test_a_bar_is_shown_only_when_someone_is_watching(capsys, monkeypatch):
    monkeypatch.setattr("desim.experiments._progress.QUIET_SECONDS", 0)
    replicate(lindley(), 50)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    replicate(lindley(), 50, progress=False)
    assert capsys.readouterr().err == ""
    replicate(lindley(), 50)
    assert "/50" in capsys.readouterr().err


def test_overlapping_tasks_keep_their_own_warnings_and_leave_them_switched_on():
    first_in, second_in, first_out, found = *(threading.Event() for _ in range(3)), {}

    def task(name, before, entered, until):
        before()
        with kept_warnings() as found[name]:
            entered.set()
            until.wait(60)
            warnings.warn(name, stacklevel=1)
        first_out.set()

    threads = [
        threading.Thread(target=task, args=("first", int, first_in, second_in)),
        threading.Thread(target=task, args=("second", first_in.wait, second_in, first_out)),
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    texts = {name: [*map(str, kept.values())] for name, kept in found.items()}
    assert texts == {"first": ["first"], "second": ["second"]}
    with pytest.raises(UserWarning):
        warnings.warn("the tests turn warnings into errors", stacklevel=1)


@pytest.mark.parametrize("generator", [random.Random(1), np.random.default_rng(1)])
def test_a_generator_that_is_copied_to_the_workers_is_warned_of(generator):
    with pytest.warns(desim.StatisticalWarning, match="copies in the same state"):
        runs = replicate(lambda sim: {"x": generator.random()}, 50, workers=2)
    assert len(set(runs["x"])) < 50
    seeded_inside = replicate(
        lambda sim: {"x": random.Random(sim.replication).random()}, 50, workers=2
    )
    assert len(set(seeded_inside["x"])) == 50


def test_sobol_engines_are_made_one_at_a_time(monkeypatch):
    """SciPy before 1.15 gives wrong points if two threads make their first at once."""
    inside, most, make = [], [], stats.qmc.Sobol.__init__

    @wraps(make)
    def slowly(*arguments, **options):
        inside.append(None)
        time.sleep(0.01)
        most.append(len(inside))
        make(*arguments, **options)
        inside.pop()

    monkeypatch.setattr(stats.qmc.Sobol, "__init__", slowly)
    replicate(lindley(), 16, design=desim.Sobol({"arrivals": 5}, randomizations=4), workers=2)
    assert max(most) == 1
