import json
import random
import shutil
import sys
import types
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import desim
from desim import replicate
from desim.experiments._fingerprint import fingerprint

# Each model caps its output far above any run, so repeating runs cannot show that the cap moved.
SOURCES = {
    "Config.cap": "class Config: cap = CAP\ndef cap(): return Config.cap",
    "Base.cap": "class Base: cap = CAP\nclass C(Base): pass\ndef cap(): return C().cap",
    r"caps\['x'\]": "caps = {'x': CAP}\ndef cap(): return caps['x']",
    "caps": "caps = [CAP]\ndef cap(): return caps[0]",
    "cap": "def cap(): return CAP",
    "cap.value": "def cap(value=CAP): return value",
    "cap.key": "def cap(*, key=CAP): return key",
    "cap.held": "def make(held): return lambda: held[0]\ncap = make([CAP])",
    "cap.size": "def cap(): return cap.size\ncap.size = CAP",
    "text": "text = 'CAP'\ndef cap(): return int(text)",
    "c.cap": "class C: pass\nc = C()\nc.cap = CAP\ndef cap(): return c.cap",
    "c.top": "class C: pass\nc = C()\nc.top = CAP\ncap = lambda: getattr(c, 'TOP'.lower())",
    "c.slot": "class C: __slots__ = ['slot']\nc = C()\nc.slot = CAP\ndef cap(): return c.slot",
    "C.cap": "class C:\n @property\n def cap(self): return CAP\ndef cap(): return C().cap",
    "C.get": "class C:\n @staticmethod\n def get(): return CAP\ncap = lambda: C.get()",
    "C.__init__": "import dataclasses as d\n@d.dataclass\nclass C: x: int = CAP\n"
    "cap = lambda: C().x",
    "n.x": "import types\nn = types.SimpleNamespace(x=CAP)\ncap = lambda: n.x",
    "E": "import enum\nclass E(enum.Enum): TOP = CAP\ncap = lambda: E.TOP.value",
    "kept": "import functools\n@functools.cache\ndef kept(): return CAP\ncap = lambda: kept()",
    "t": "import pandas as pd\nt = pd.DataFrame({'a': [CAP], 'b': ['z']})\ncap = lambda: t.a[0]",
    "time": "from scipy import stats\ntime = stats.uniform(CAP)\ncap = lambda: time.ppf(0)",
    "times": "import desim\ntimes = {1: desim.Constant(value=CAP)}\ncap = lambda: times[1].mean",
    "span": "import datetime\nspan = datetime.timedelta(CAP)\ncap = lambda: span.days",
    "top": "top = {CAP, 'a'}\ncap = lambda: min(top - {'a'})",
    r"both\['cap'\]": "both = {'cap': CAP, 'n': 0}\n"
    "def cap():\n both['n'] += 1\n return both['cap']",
    "s.cap": "import own_settings as s\ns.cap = CAP\ncap = lambda: s.cap",
    "own_settings.top": "import own_settings as s\ns.top = CAP\n"
    "def cap():\n from own_settings import top\n return top",
}
MODEL = "\ndef model(sim): return {'x': min(sim.stream('x').random(), cap())}"


@pytest.mark.parametrize("part", SOURCES)
def test_a_change_in_anything_that_the_model_reads_is_named(tmp_path, monkeypatch, part):
    (tmp_path / "own_settings.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "own_settings", None)
    del sys.modules["own_settings"]

    def model(cap):
        script = types.ModuleType("script")
        monkeypatch.setitem(sys.modules, "script", script)
        exec(SOURCES[part].replace("CAP", str(cap)) + MODEL, vars(script))
        return script.model

    path = tmp_path / "runs.npz"
    first = replicate(model(40), 5, checkpoint=path)
    assert np.array_equal(replicate(model(40), 5, checkpoint=path)["x"], first["x"])
    with pytest.raises(ValueError, match=rf"its model differs, in (.*, )?{part}"):
        replicate(model(30), 5, checkpoint=path)


SCRIPT = """
import argparse, dataclasses, enum, functools, itertools, logging, os, random, threading, time
import numpy as np, pandas as pd, desim
from scipy import stats

class Kind(enum.Enum):
    A, B, C = "abc"

@dataclasses.dataclass(frozen=True)
class Ward:
    name: str
    kinds: frozenset = frozenset(Kind)

class Study:
    started, numbers, lock, made = time.time(), itertools.count(), threading.Lock(), 0
    wards = {Ward("east"), Ward("west"), Ward("north")}
    def __init__(self):
        Study.made += 1
        self.number = next(self.numbers)

options = argparse.Namespace(scale=2, workers=os.getpid())
log, memo, calls, logger = [], {}, 0, logging.getLogger("study")
table, time, spare = pd.DataFrame({"a": ["x", "y"]}), stats.gamma(2), np.random.default_rng()
shifts = desim.Timetable({0: 1, 8: 2})

@functools.cache
def double(x):
    return 2 * x

def model(sim):
    global calls
    import json
    calls += 1
    if sim.replication == int(os.environ["STOP"]):
        raise KeyboardInterrupt
    with Study.lock:
        log.append(Study())
    memo.setdefault(sim.replication % 3, "seen")
    logger.debug(spare)
    size = len(table) + len(Study.wards) + ("a" in {"a", "b", "c"}) + shifts(9)
    return {"x": double(options.scale) * size * sim.stream("x").sample(time)}

def attempt():
    try:
        print(len(desim.replicate(model, 60, checkpoint="runs.npz")), calls)
    except KeyboardInterrupt as error:
        print(len(error.runs), calls)

attempt()
os.environ["STOP"] = os.environ["THEN"]
attempt()
"""


@pytest.mark.slow
def test_counters_logs_and_the_order_of_sets_do_not_make_it_another_model(python):
    printed = python("-c", SCRIPT, STOP="20", THEN="30", PYTHONHASHSEED="1")
    printed += python("-c", SCRIPT, STOP="40", THEN="99", PYTHONHASHSEED="2")
    counts, calls = np.array(printed.split(), dtype=int).reshape(4, 2).T
    assert counts.tolist() == [20, 30, 40, 60]
    assert calls[-1] <= 30 + 1 + 2 * 3


def test_what_one_system_counts_is_no_setting_of_another(tmp_path):
    calls = {"a": 0, "b": 0}

    def model(sim, system):
        calls[system] += 1
        return {"x": sim.stream("x").random()}

    for _ in range(2):
        desim.sweep(model, {"system": ["a", "b"]}, 20, checkpoint=tmp_path)
    assert max(calls.values()) <= 20 + 3


def test_a_change_that_no_digest_sees_shows_in_the_highest_run(tmp_path):
    file = tmp_path / "cap.txt"

    def model(sim):
        return {"x": min(sim.stream("x").random(), float(file.read_text()))}

    file.write_text("1")
    top = replicate(model, 200, checkpoint=tmp_path / "runs.npz")["x"].max()
    file.write_text(str(top - 1e-6))
    with pytest.raises(ValueError, match="now gives other outputs"):
        replicate(model, 200, checkpoint=tmp_path / "runs.npz")
    file.unlink()
    with pytest.raises(FileNotFoundError) as caught:
        replicate(model, 200, checkpoint=tmp_path / "runs.npz")
    assert len(caught.value.runs) == 200


def test_a_checkpoint_of_the_first_release_resumes(tmp_path):
    """It holds 12 of 30 runs."""
    model = desim.models.Queue(
        interarrival=desim.Exponential(mean=1), service=desim.Exponential(mean=0.8), horizon=20
    )
    path = shutil.copy(Path(__file__).with_name("checkpoint-version-1.npz"), tmp_path)
    assert len(desim.Runs.load(path)) == 12
    with pytest.raises(ValueError, match="its model differs"):
        replicate(model.replace(horizon=21), 30, checkpoint=path)
    resumed = replicate(model, 30, checkpoint=path)
    assert resumed.to_pandas().equals(replicate(model, 30).to_pandas())


def test_a_comparison_that_the_first_release_began_goes_on(tmp_path):
    """Its folder holds the runs of the first two systems."""
    today = desim.models.CallCenter(
        agents=[2, 3], arrivals=[40, 60], service=desim.Gamma(shape=2, rate=0.02), balk=0.1
    )
    systems = {agents: today.replace(agents=[2, agents]) for agents in (3, 4, 5)}
    saved = Path(__file__).with_name("comparison-checkpoint-version-1")
    folder = shutil.copytree(saved, tmp_path / "copy")
    compare = partial(desim.compare, n=20, seed=7, design=desim.Antithetic())
    with pytest.raises(ValueError, match=r"system-1.*its model differs"):
        compare(systems | {4: today}, checkpoint=folder)
    assert compare(systems, checkpoint=folder).to_pandas().equals(compare(systems).to_pandas())


def test_such_a_checkpoint_of_a_python_model_resumes_too(tmp_path):
    def model(sim):
        return {"x": random.Random(sim.replication).random()}

    path = tmp_path / "runs.npz"
    runs = replicate(model, 5, checkpoint=path)
    with np.load(path) as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes())
    header["experiment"] = {"model": fingerprint(model), "n": 5}
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    assert np.array_equal(replicate(model, 5, checkpoint=path)["x"], runs["x"])


def test_a_timetable_has_the_digest_that_the_first_release_gave_it():
    assert fingerprint(desim.Timetable({0: 1, 8: 2}, repeat=24)).startswith("1c2cd86ddf3fb690")
