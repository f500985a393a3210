import csv
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import desim

ROOT = Path(__file__).parents[1]
sys.path[:0] = [str(ROOT / folder) for folder in ("examples", "benchmarks", "docs", "tests")]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def sim():
    return desim.Simulation()


@pytest.fixture(scope="session")
def data():
    """The folder of reference output and real logs, which is not part of the project."""
    folder = Path(os.environ.get("DESIM_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        if "DESIM_DATA" in os.environ:
            pytest.fail(f"DESIM_DATA is {folder}, which is not a folder")
        pytest.skip("set DESIM_DATA to the folder of reference data")
    return folder.resolve()


@pytest.fixture(scope="session")
def reference(data):
    def read(name):
        with open(data / name, newline="") as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture
def python(tmp_path):
    """Run a fresh interpreter, and return what it printed."""

    def run(*arguments, status=0, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONUTF8": "1"} | environment,
            capture_output=True,
            encoding="utf-8",
            timeout=200,
        )
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run
