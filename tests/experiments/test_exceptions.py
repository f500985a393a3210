import errno
import json
import threading
import warnings
from dataclasses import dataclass

import centers
import joblib
import numpy as np
import pytest

import desim
from desim import optimize, replicate, workforce


def failing(make, at=3):
    def model(sim, **_):
        if sim.replication == at:
            raise make()
        return {"x": sim.stream("x").random()}

    return model


def odd_classes():
    """Each case is a class, how to make one, and what must still hold of it."""

    @dataclass(frozen=True)
    class Frozen(Exception):
        part: str

    @dataclass(frozen=True, slots=True, kw_only=True)
    class Slotted(Exception):
        part: str
        spare: None = None

    class OwnInit(ValueError):
        def __init__(self, desk, *, length):
            super().__init__(f"{length} at {desk}")
            self.length = length

    class OwnNew(Exception):
        def __new__(cls, a, b):
            return super().__new__(cls)

        def __init__(self, a, b):
            super().__init__(a + b)

    class Sealed(Exception):
        def __setattr__(self, name, value):
            raise AttributeError(name)

    class Holding(Exception):
        def __init__(self):
            self.lock, self.count, self.itself = threading.Lock(), 4, self

    class Missing(FileNotFoundError):
        def __init__(self, name):
            super().__init__(errno.ENOENT, "gone", name)

    class Fatal(BaseException):
        pass

    class Several(ExceptionGroup):
        def __new__(cls, errors, code):
            return super().__new__(cls, "several", errors)

        def __init__(self, errors, code):
            self.code = code

    def chained():
        try:
            raise Frozen("outer") from OwnInit("desk", length=2)
        except Frozen as error:
            return error

    return {
        "frozen": (Frozen, lambda: Frozen("nut"), lambda e: e.part == "nut"),
        "slots": (Slotted, lambda: Slotted(part="nut"), lambda e: e == Slotted(part="nut")),
        "init": (OwnInit, lambda: OwnInit("desk", length=2), lambda e: str(e) == "2 at desk"),
        "new": (OwnNew, lambda: OwnNew(1, 2), lambda e: e.args == (3,)),
        "setattr": (Sealed, lambda: Sealed(5), lambda e: e.args == (5,)),
        "lock": (Holding, Holding, lambda e: (e.count, e.itself) == (4, e) and e.lock),
        "errno": (Missing, lambda: Missing("a"), lambda e: str(e) == "[Errno 2] gone: 'a'"),
        "base": (Fatal, lambda: Fatal(1), lambda e: e.args == (1,)),
        "exit": (SystemExit, lambda: SystemExit(7), lambda e: e.code == 7),
        "json": (json.JSONDecodeError, lambda: json.loads("[1,"), lambda e: e.pos == 3),
        "group": (
            Several,
            lambda: Several([Frozen("a"), OwnNew(1, 1)], 9),
            lambda e: (e.code, [*map(type, e.exceptions)]) == (9, [Frozen, OwnNew]),
        ),
        "cause": (Frozen, chained, lambda e: e.__cause__.length == 2),
    }


CASES = odd_classes()
# An error stops the workers, so each of these tests waits for new ones.
WORKERS = [1, pytest.param(2, marks=pytest.mark.slow)]


@pytest.mark.parametrize("workers", WORKERS)
@pytest.mark.parametrize("case", CASES)
def test_an_exception_comes_back_as_itself_however_it_is_built(case, workers):
    kind, make, holds = CASES[case]
    with pytest.raises(kind) as caught:
        replicate(failing(make), 6, workers=workers)
    assert holds(caught.value)
    assert caught.value.replication == 3
    assert len(caught.value.runs) == 3 or workers > 1


def test_on_threads_it_is_the_very_same_object():
    error = CASES["lock"][1]()
    with joblib.parallel_config(backend="threading"), pytest.raises(type(error)) as caught:
        replicate(failing(lambda: error), 6, workers=2)
    assert caught.value is error


BOUNDS = {"a": (0, 1)}
CALLS = {
    "until": lambda model, **w: desim.replicate_until(model, "x", half_width=0.1, **w),
    "compare": lambda model, **w: desim.compare({"a": model, "b": model}, 6, **w),
    "sweep": lambda model, **w: desim.sweep(model, {"a": [1, 2]}, 6, **w),
    "select": lambda model, **w: optimize.select_best({"a": model, "b": model}, "x", 1, **w),
    "genetic": lambda model, **w: optimize.genetic_search(model, "x", BOUNDS, **w),
    "path": lambda model, **w: optimize.sample_path(model, "x", {"a": 1}, **w),
    "gradient": lambda model, **w: optimize.gradient(model, "x", {"a": 1}, **w),
}


@pytest.mark.parametrize("workers", WORKERS)
@pytest.mark.parametrize("call", CALLS)
def test_every_experiment_lets_a_frozen_exception_through_with_its_cause(call, workers):
    kind, make, holds = CASES["cause"]
    with pytest.raises(kind) as caught:
        CALLS[call](failing(make), workers=workers)
    assert holds(caught.value)
    assert caught.value.replication == 3


@pytest.mark.parametrize("call", ["genetic", "gradient"])
@pytest.mark.parametrize("kind", [StopIteration, ValueError])
def test_a_search_neither_wraps_nor_swallows_an_error(call, kind):
    with pytest.raises(kind, match="of the model") as caught:
        CALLS[call](failing(lambda: kind("of the model")))
    assert (caught.value.history, caught.value.__context__) == ([], None)


@pytest.mark.parametrize("workers", [1, 2])
def test_scheduling_lets_a_frozen_exception_through(monkeypatch, workers):
    kind, make, holds = CASES["cause"]
    evaluator = workforce._evaluation.Evaluator
    slopes = evaluator.slopes

    def slopes_of_a_broken_model(self, *arguments):
        monkeypatch.setattr(evaluator, "_run", lambda *_: replicate(failing(make), 6))
        return slopes(self, *arguments)

    monkeypatch.setattr(evaluator, "slopes", slopes_of_a_broken_model)
    with pytest.raises(kind) as caught:
        workforce.schedule(**centers.small_single_skill(), workers=workers)
    assert holds(caught.value)


def test_an_exception_keeps_its_own_attribute_of_the_same_name():
    @dataclass
    class TooMany(Exception):
        runs: int

    with pytest.raises(TooMany, match=r"error\.desim_runs") as caught:
        replicate(failing(lambda: TooMany(99)), 6)
    assert (caught.value.runs, len(caught.value.desim_runs)) == (99, 3)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_warning_comes_back_as_itself(workers):
    @dataclass(frozen=True, kw_only=True)
    class Crowded(UserWarning):
        length: int

    def model(sim):
        warnings.warn(Crowded(length=sim.replication), stacklevel=1)
        return {"x": 1}

    with pytest.warns(Crowded) as seen:
        replicate(model, 40, workers=workers)
    assert sorted(each.message.length for each in seen) == list(range(40))


SCRIPT = """
import desim, desim.simpy
desim.simpy.install()
from simpy.resources.store import StoreGet

UNIT = "kg"

class Short(Exception):
    def __init__(self, *, amount):
        self.amount = amount
    def __str__(self):
        return f"{self.amount} {UNIT}"

def on_our_simpy(sim):
    import simpy
    get = simpy.Store(simpy.Environment()).get()
    return {"ours": isinstance(get, StoreGet) and simpy.__name__ == "desim.simpy"}

def short(sim):
    raise Short(amount=3)

print(desim.replicate(on_our_simpy, 4, workers=2)["ours"].all())
try:
    desim.replicate(short, 4, workers=2)
except Short as error:
    UNIT = "tonnes"
    print(error)
"""


def test_workers_follow_a_scripts_install_and_leave_its_classes_as_they_are(python):
    assert python("-c", SCRIPT).splitlines() == ["True", "3 tonnes"]


def test_runs_survive_the_loss_of_the_checkpoints_folder(tmp_path):
    folder = tmp_path / "scratch"

    def model(sim):
        if sim.replication == 5:
            folder.rename(tmp_path / f"moved {len(list(tmp_path.iterdir()))}")
        return {"x": sim.replication}

    folder.mkdir()
    with pytest.raises(FileNotFoundError) as caught:
        replicate(model, 20, checkpoint=folder / "runs.npz")
    assert caught.value.runs["x"].tolist() == list(range(20))
    with pytest.raises(FileNotFoundError) as caught:
        desim.compare({"a": lambda sim: {"x": 1}, "b": model}, 20, checkpoint=folder)
    assert (len(caught.value.systems["a"]), len(caught.value.runs)) == (20, 20)


def test_a_failed_save_does_not_hide_the_models_error(tmp_path, monkeypatch):
    def fill_the_disk():
        monkeypatch.setattr("os.fsync", lambda _: open(tmp_path / "no" / "room"))  # noqa: SIM115
        return KeyError("mine")

    with pytest.raises(KeyError, match="could not be saved") as caught:
        replicate(failing(fill_the_disk), 9, checkpoint=tmp_path / "runs.npz")
    assert len(caught.value.runs) == 3


@pytest.mark.parametrize(
    ("call", "kind", "count"),
    [
        (lambda m: desim.replicate_until(m, "typo", half_width=1), KeyError, 100),
        (lambda m: desim.replicate_until(m, lambda r: r["x"], half_width=1), TypeError, 100),
        (lambda m: desim.replicate_until(m, "x", half_width=1e-9, max_n=300), UserWarning, 300),
        (lambda m: replicate(m, 8, design=desim.Stratified("typo", [0.5, 0.5])), ValueError, 8),
    ],
)
def test_an_error_after_the_runs_hands_them_over(call, kind, count):
    model = failing(None, at=None)
    with pytest.raises(kind) as caught:
        call(model)
    assert np.array_equal(caught.value.runs["x"], replicate(model, count)["x"])
