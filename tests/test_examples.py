import re
from pathlib import Path

import pytest
import queue_by_processes
import queue_in_cython
from machine_shop import shop

import desim

EXAMPLES = Path(__file__).parents[1] / "examples"

PRINTS = {
    "queue_by_events.py": "49.554",
    "queue_by_processes.py": "49.554",
    "queue_by_lindley.py": "Compiled",
    "call_center.py": "answered within 20 s",
    "call_center_by_events.py": "same results",
    "best_service_rate.py": "response surfaces",
    "clinic.py": "late - early",
    "emergency_department.py network.png": "a bed more - today",
    "machine_shop.py": "By formula",
    "moving_from_simpy.py": "a third pharmacist",
    "queue_in_cython.py": "49.554",
    "common_random_numbers.py": "223.24",
    "quasi_monte_carlo.py": "Sobol points",
    "steady_state.py": "regenerative with controls",
    "synchronisation.py 300": "one stream for everything",
    "variance_reduction.py 2000": "automatic controls",
}


def test_every_example_is_run():
    assert {file.name for file in EXAMPLES.glob("*.py")} == {
        "bank.py",
        "bank_shifts.py",
        *(command.split()[0] for command in PRINTS),
    }


@pytest.mark.slow
@pytest.mark.parametrize("command", PRINTS)
def test_an_example_runs_without_a_warning(command, python, active_program):
    name, *arguments = command.split()
    launcher = [Path(__file__).with_name("jit_option.py")] if active_program else []
    printed = python("-W", "error", *launcher, EXAMPLES / name, *arguments)
    assert PRINTS[command] in printed
    assert "warning: " not in printed, "a C compiler's"
    if active_program and "sim.run(" in (EXAMPLES / name).read_text("utf-8"):
        assert re.search("functions that ran compiled: [1-9]", printed)


def test_the_clinic_takes_a_file_of_rates(python, data):
    assert "late - early" in python("-W", "error", EXAMPLES / "clinic.py", data / "ed_arrivals.csv")


def test_the_machine_shop_agrees_with_the_formula():
    estimate = desim.replicate(shop, 50).estimate("machines working")
    # The machines that work are Erlang's loss system, with the repairer as its source.
    truth = 15 * (1 - desim.theory.erlang_b(15, 10))
    assert estimate.value == pytest.approx(truth, abs=4 * estimate.stderr)


def test_the_bank_example_shows_the_logs_published_figures(python, data, tmp_path):
    printed = python("-W", "error", EXAMPLES / "bank.py", data / "bank_calls.csv")
    assert re.findall(r"± \S+ +(\S+) ± ", printed) == ["37.5", "0.116", "0.555"]
    assert re.search("on the (portable|avx2|avx512) path", printed)
    assert (tmp_path / "bank.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_banks_plan_meets_its_target_for_less_than_erlang_c(python, data):
    printed = python(EXAMPLES / "bank_shifts.py", data / "bank_calls.csv", data / "bank_shifts.csv")
    (ours, level), (usual, _) = re.findall(r"by (?:simulation|Erlang C) +(\d+) +(\S+) ±", printed)
    assert float(level) >= 0.795
    assert int(ours) < int(usual)


@pytest.mark.slow
def test_the_bank_example_says_what_is_wrong_with_a_file(python, tmp_path):
    (tmp_path / "log.csv").write_text("date,time\n1999-02-01,7:00:00\n")
    assert "arrival" in python(EXAMPLES / "bank.py", "log.csv", status=1)


@pytest.mark.slow
@pytest.mark.parametrize("keep_the_gil", [True, False])
def test_state_machines_on_the_engine_give_the_bits_of_the_python_model(machines, keep_the_gil):
    compiled, interpreted = desim.Simulation(), desim.Simulation()
    assert machines.mm1(compiled, 1e5, keep_the_gil) == queue_by_processes.mm1(interpreted, 1e5)
    assert compiled.report().rows == interpreted.report().rows


@pytest.fixture(scope="module")
def machines(request):
    return queue_in_cython.build(request.config.rootpath / "benchmarks" / "state_machine.pyx")
