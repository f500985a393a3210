import csv
import os
import subprocess
import sys
import tempfile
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


def pytest_addoption(parser):
    parser.addoption("--jit", action="store_true", help="run the tests' simulations compiled")


def pytest_configure(config):
    if config.option.jit and config.option.assertmode != "plain":
        raise pytest.UsageError("add --assert=plain: a function that pytest rewrites has no source")
    # The workers of xdist share the cache of the process that starts them.
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="desim-cache-")
        config.add_cleanup(folder.cleanup)
        os.environ["DESIM_CACHE_DIR"] = folder.name
        # The idle threads of each new process would spin, and hold up the other workers.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_sessionfinish(session):
    """With --jit, a session in which nothing ran compiled has proved nothing, and fails."""
    if session.config.option.jit and not hasattr(session.config, "workerinput"):
        reporter = session.config.pluginmanager.get_plugin("terminalreporter")
        if not sum(noted(reporter, "compiled")):
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


def noted(reporter, what):
    reports = [report for each in reporter.stats.values() for report in each]
    ends = [report for report in reports if getattr(report, "when", "") == "teardown"]
    return [value for report in ends for name, value in report.user_properties if name == what]


def pytest_terminal_summary(terminalreporter, config):
    if config.option.jit:
        compiled = sum(noted(terminalreporter, "compiled"))
        left = set().union(*noted(terminalreporter, "interpreted"))
        terminalreporter.section(f"{compiled} functions ran compiled, and {len(left)} interpreted")
        terminalreporter.line("\n".join(sorted(left)))


@pytest.fixture(autouse=True)
def active_program(request):
    """With --jit, what compiles this test's simulations. Those of the compiler choose a way."""
    if not request.config.option.jit or request.path.parent.name == "compiler":
        yield None
        return
    program = request.getfixturevalue("program_of_module")
    before = len(program.linked)
    with program.active():
        yield program
    request.node.user_properties.append(("compiled", len(program.linked) - before))
    request.node.user_properties.append(("interpreted", program.interpreted_with_reasons()))


@pytest.fixture(scope="module")
def program_of_module():
    from jit_option import EagerProgram

    return EagerProgram()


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
    # After an error has stopped joblib's workers, its tracker now and then reports a semaphore.
    usual = {"PYTHONUTF8": "1", "PYTHONWARNINGS": "ignore:resource_tracker"}

    def run(*arguments, status=0, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | usual | environment,
            capture_output=True,
            encoding="utf-8",
            timeout=200,
        )
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run
