"""Whole models, as users write them, give the same bits and the same log both ways."""

import os
from pathlib import Path

import numpy as np
import pytest

import desim

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("DESIM_MODELS", ROOT.parent / "shared" / "models"))
MODELS = {
    SHARED / "bank_events.py": {"days": 3},
    SHARED / "emergency.py": {"days": 6},
    SHARED / "jackson.py": {"horizon": 400},
    SHARED / "job_shop.py": {"hours": 300},
    SHARED / "tandem_line.py": {"shifts": 2},
    ROOT / "benchmarks/user_models/ambulances.py": {"days": 3},
    ROOT / "benchmarks/user_models/call_center.py": {"days": 1},
    ROOT / "benchmarks/user_models/epidemic.py": {"households": 100},
    ROOT / "benchmarks/user_models/port.py": {"years": 1},
    ROOT / "benchmarks/user_models/shuttle_bus.py": {"hours": 4},
    ROOT / "benchmarks/user_models/supply_chain.py": {"days": 60},
}


def record(model, parameters):
    """Without a log too, since the engine then takes other paths."""
    quiet, logged = desim.Simulation(), desim.Simulation(replication=1)
    log = desim.EventLog(logged)
    outputs = [model(sim, **parameters) for sim in (quiet, logged)]
    assert len(log) > 100
    exact = [{name: np.asarray(x).tobytes() for name, x in each.items()} for each in outputs]
    return exact, repr(quiet.report().rows), list(log)


def test_every_model_of_the_benchmarks_is_listed():
    assert set(ROOT.glob("benchmarks/user_models/*.py")) <= MODELS.keys()


@pytest.mark.slow
@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_model_is_all_compiled_in_one_go_and_does_the_same(path, module_of, units):
    if not path.exists():
        pytest.skip("set DESIM_MODELS to the folder of reference models")
    model = module_of(path.read_text("utf-8")).model
    fast = desim.jit(model)
    assert record(fast, MODELS[path]) == record(model, MODELS[path])
    functions = fast.explain().functions
    assert {code.co_qualname: why for code, why in functions.items() if why} == {}
    assert fast._desim_program.linked
    assert len(units) == 1
