"""No Python code can crash the interpreter, or the translator, through desim.jit."""

import json
import os
import runpy
import subprocess
import sys

import crash_cases
import pytest

import desim


@pytest.fixture(scope="module")
def statuses():
    flags = f"-Og {os.environ.get('CFLAGS', '')}"
    done = subprocess.run(
        [sys.executable, crash_cases.__file__],
        env=os.environ | {"PYTHONMALLOC": "debug", "CFLAGS": flags, "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", [attempt.__name__ for attempt in crash_cases.ATTEMPTS])
def test_the_interpreter_survives(name, statuses):
    assert statuses[name] == 0


@pytest.mark.parametrize(
    "expression",
    [f"max((1, 0x{'f' * 4000})) % 7", "+".join(["len('a')"] * 600), f"max({'1, ' * 40})"],
    ids=["a huge number", "a long sum", "many arguments"],
)
def test_an_outsize_expression_is_compiled_or_left_to_python(expression, tmp_path):
    path = tmp_path / "outsize.py"
    path.write_text(f"def compute(results):\n    results.append({expression})\n")
    compute, results = runpy.run_path(str(path))["compute"], []

    def model():
        sim = desim.Simulation()
        sim.schedule(0, compute, results)
        sim.run()

    model()
    desim.jit(model)()
    assert results[0] == results[1]
