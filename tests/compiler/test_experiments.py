"""A jitted model in each kind of experiment, and on each kind of worker."""

import copy
import pickle
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import cloudpickle
import desk_model
import joblib
import numpy as np
import pytest
from desk_model import Office, decorated, desk

import desim
from desim import optimize, replicate
from desim.experiments._tasks import is_compiled

SOURCE = Path(desk_model.__file__).read_text()
FORMS = {
    "function": lambda: desim.jit(desk),
    "decorated": lambda: decorated,
    "lambda": lambda: desim.jit(lambda sim: desk(sim)),
    "of a partial": lambda: desim.jit(partial(desk, servers=1)),
    "in a partial": lambda: partial(desim.jit(desk), servers=1),
    "object": lambda: desim.jit(Office()),
    "method": lambda: desim.jit(Office().day),
    "decorated method": lambda: Office().fast_day,
}
ON_WORKERS = """
plain, fast = desim.replicate(desk, 8), desim.replicate({}, 8, workers=2)
print("same:", list(plain["wait"]) == list(fast["wait"]), "compiled:", fast["compiled"].all())
"""


def assert_same(fast, plain):
    assert fast["compiled"].all()
    assert not plain["compiled"].any()
    assert fast["wait"].tobytes() == plain["wait"].tobytes()


@pytest.mark.parametrize(
    "design",
    [
        None,
        desim.Antithetic(),
        desim.Stratified("service", [0.3, 0.7], "optimal", output="wait"),
        desim.Sobol({"arrivals": 5}, randomizations=16),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::desim.StatisticalWarning")
def test_a_design_and_automatic_controls_give_the_same_estimate(design):
    both = [replicate(model, 256, design=design) for model in (desim.jit(desk), desk)]
    assert_same(*both)
    fast, plain = (runs.estimate("wait", controls="auto") for runs in both)
    assert fast.interval == plain.interval != both[1].estimate("wait").interval


def test_a_sweep_compiles_once_for_values_of_any_type(units):
    grid = {"mean": [0.3, 1, np.float64(0.7)], "servers": [1, 2]}
    fast, plain = desim.sweep(desim.jit(desk), grid, 5), desim.sweep(desk, grid, 5)
    for point in plain:
        assert_same(fast[point], plain[point])
    assert len(units) == 1


def test_systems_that_are_jitted_one_by_one_share_their_machine_code(units):
    systems = {"one": partial(desk, mean=0.5), "two": partial(desk, mean=1.0, servers=2)}
    fast = desim.compare({name: desim.jit(model) for name, model in systems.items()}, 5)
    plain = desim.compare(systems, 5)
    for name in systems:
        assert_same(fast[name], plain[name])
    assert len(units) == 1


@pytest.mark.filterwarnings("ignore::desim.StatisticalWarning")
def test_an_optimisation_compiles_once_and_finds_the_same(units):
    fast, plain = (
        optimize.random_search(model, "wait", {"mean": (0.2, 1)}, n=5, budget=200)
        for model in (desim.jit(desk), desk)
    )
    assert (fast.best, fast.estimate.value) == (plain.best, plain.estimate.value)
    assert len(units) == 1


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_model_runs_compiled(form, workers):
    assert_same(replicate(FORMS[form](), 8, workers=workers), replicate(desk, 8))


@pytest.mark.skipif(
    find_spec("joblib.externals.cloudpickle") is not None, reason="joblib has a copy of its own"
)
def test_a_module_that_workers_cannot_import_can_be_sent_to_them(module_of):
    module = module_of(SOURCE)
    cloudpickle.register_pickle_by_value(module)
    try:
        assert_same(replicate(module.decorated, 8, workers=2), replicate(desk, 8))
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def test_a_script_runs_compiled_on_workers(python, tmp_path):
    models = ["desim.jit(desk)", "decorated", "desim.jit(Office())", "Office().fast_day"]
    (tmp_path / "script.py").write_text(SOURCE + "".join(map(ON_WORKERS.format, models)))
    assert python("-W", "error", "script.py") == "same: True compiled: True\n" * len(models)


@pytest.mark.slow
def test_workers_find_the_scripts_machine_code_and_do_not_warn_of_a_librarys_code(python, tmp_path):
    (tmp_path / "script.py").write_text("""
import contextlib, typing, dataclasses, desim

class Pair(typing.NamedTuple):
    left: float

@dataclasses.dataclass
class Job:
    size: float

@contextlib.contextmanager
def timing():
    yield

@desim.jit
def model(sim):
    def process():
        for _ in range(2000):
            with timing():
                yield Pair(Job(sim.stream("x").random()).size).left + len(repr(Job(1)))

    sim.start(process())
    sim.run()
    return {"end": sim.now}

here = desim.replicate(model, 4)
print(list(here["end"]) == list(desim.replicate(model, 4, workers=2)["end"]))
""")
    assert python("-W", "error", "script.py", DESIM_CACHE_DIR=str(tmp_path)) == "True\n"
    assert len(list(tmp_path.glob("*/*.so"))) == 1


@pytest.mark.slow
def test_a_notebook_runs_compiled_here_and_on_workers_and_after_a_cell_is_edited(python, tmp_path):
    pytest.importorskip("IPython")
    check = ON_WORKERS.format("desim.jit(desk)")
    cells = [
        "%precision 3\n" + SOURCE,
        check.replace("workers=2", "workers=1"),
        check,
        "\n" + SOURCE.replace('"clerks"', '"tellers"'),
        check,
    ]
    (tmp_path / "notebook.py").write_text(
        "import warnings\nfrom IPython.core.interactiveshell import InteractiveShell\n"
        "shell = InteractiveShell.instance()\nwarnings.simplefilter('error', RuntimeWarning)\n"
        f"for cell in {cells!r}:\n    shell.run_cell(cell, store_history=True).raise_error()"
    )
    printed = python("notebook.py", IPYTHONDIR=str(tmp_path / "ipython"))
    assert printed.count("same: True compiled: True") == 3


@pytest.mark.slow
def test_a_dask_cluster_runs_it_compiled():
    pytest.importorskip("distributed")
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with (
        LocalCluster(n_workers=1, **options) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        for form in ("decorated", "lambda", "object"):
            assert_same(replicate(FORMS[form](), 16, workers=-1), replicate(desk, 16))


def test_threads_share_a_model_from_its_first_call():
    with joblib.parallel_config(backend="threading"):
        assert_same(replicate(desim.jit(desk), 200, workers=4), replicate(desk, 200))


def test_a_jitted_call_in_one_thread_leaves_another_interpreted():
    inside, finished = threading.Event(), threading.Event()

    def waiting(sim):
        inside.set()
        finished.wait(30)
        return desk(sim)

    with ThreadPoolExecutor(1) as pool:
        fast = pool.submit(desim.jit(waiting), desim.Simulation())
        inside.wait(30)
        plain = desk(desim.Simulation())
        finished.set()
    assert (fast.result()["compiled"], plain["compiled"]) == (True, False)


def test_a_ready_model_keeps_its_batches(monkeypatch, units):
    law = desim.Exponential(mean=1)
    queue = desim.models.Queue(interarrival=law, service=law, customers=50)
    plain = desim.sweep(queue, {"servers": [1, 2]}, 20)
    monkeypatch.setattr(type(desim.jit(queue)), "__call__", None)
    fast = desim.sweep(desim.jit(queue), {"servers": [1, 2]}, 20)
    assert is_compiled(desim.jit(queue))
    assert all(np.array_equal(fast[n][name], plain[n][name]) for n in (1, 2) for name in plain[n])
    assert not units


@pytest.fixture
def for_simpy(module_of):
    return module_of("""
        import desim, desim.simpy as simpy
        from desk_model import is_called_compiled

        def model(sim):
            env = simpy.Environment(sim)
            counter, waits, ways = simpy.Resource(env), [], []
            draw = sim.stream("times").sampler(desim.Exponential(mean=1))

            def visitor():
                ways.append(is_called_compiled(visitor))
                yield env.timeout(5 * draw())
                came = env.now
                with counter.request() as request:
                    if request in (yield request | env.timeout(2)):
                        waits.append(env.now - came)
                        yield env.timeout(draw())

            for _ in range(10):
                env.process(visitor())
            env.run()
            return {"wait": sum(waits), "compiled": all(ways)}
    """).model


def test_a_model_written_for_simpy_gives_the_same_results(for_simpy):
    fast, plain = replicate(desim.jit(for_simpy), 10), replicate(for_simpy, 10)
    assert fast["wait"].tobytes() == plain["wait"].tobytes()


def test_explain_says_that_a_model_written_for_simpy_is_not_compiled(for_simpy):
    fast = desim.jit(for_simpy)
    assert not fast(desim.Simulation())["compiled"]
    assert "desim.simpy compiles nothing" in str(fast.explain())


@pytest.mark.parametrize(
    "generator", ["random.seed(1) or random", "random.Random(1)", "np.random.default_rng(1)"]
)
def test_a_constant_seed_inside_a_process_is_warned_of_alike(generator, module_of):
    model = module_of(f"""
        import random, numpy as np

        def model(sim):
            draws = [sim.stream("x").random()]

            def process():
                yield 1
                draws.append(({generator}).random())

            sim.start(process())
            sim.run()
            return {{"x": sum(draws)}}
    """).model
    fast, messages = desim.jit(model), []
    for each in (fast, model):
        with pytest.warns(desim.StatisticalWarning, match="same seed in every run") as seen:
            replicate(each, 12)
        messages.append([str(warning.message) for warning in seen])
    assert messages[0] == messages[1]
    assert list(fast.explain().functions.values()) == [None]


def test_compiling_leaves_the_global_generator_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("DESIM_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("desim.compiler.cache._loaded", {})
    before = random.getstate()
    assert desim.jit(desk)(desim.Simulation())["compiled"]
    assert random.getstate() == before


def test_attributes_are_those_of_the_model():
    office = Office()
    fast = desim.jit(office)
    fast.mean = 0.1
    assert office.mean == fast.mean == 0.1
    assert (decorated.__name__, desim.jit(decorated)) == ("decorated", decorated)


def test_an_object_in_a_class_is_not_bound_as_a_function_would_be():
    class Study:
        model = desim.jit(Office())

    assert Study().model(desim.Simulation())["compiled"]


def test_a_copy_is_jitted_too():
    assert pickle.loads(pickle.dumps(decorated)) is decorated
    assert pickle.loads(pickle.dumps(Office.fast_day)) is Office.fast_day
    assert copy.deepcopy(desim.jit(Office()))(desim.Simulation())["compiled"]


@pytest.mark.parametrize(
    ("given", "message"), [({"wait": 1}, "needs a model"), (lambda: (yield), "not on a process")]
)
def test_what_is_no_model_is_refused(given, message):
    with pytest.raises(TypeError, match=message):
        desim.jit(given)
