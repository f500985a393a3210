"""What cannot be compiled runs interpreted, with one warning that gives the cure."""

import shlex
import sys
from functools import partial
from pathlib import Path

import desk_model
import pytest
from desk_model import desk

import desim
from desim.compiler import cache, program, toolchain

SOURCE = Path(desk_model.__file__).read_text()


def the_only_warning(fast, **options):
    with pytest.warns(RuntimeWarning) as seen:
        runs = [desim.replicate(partial(fast, mean=0.8), 12, **options) for _ in range(2)]
    assert not runs[1]["compiled"].any()
    assert list(runs[1]["wait"]) == list(desim.replicate(desk, 12)["wait"])
    [warning] = seen
    assert warning.filename == __file__
    return str(warning.message)


def test_with_no_c_compiler(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "_loaded", {})
    monkeypatch.setenv("DESIM_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(toolchain, "PYTHON_CC", "cc")
    fast = desim.jit(desk)
    assert "No C compiler was found. Install one with" in the_only_warning(fast)
    assert str(fast.explain()).startswith("Nothing is compiled\nNo C compiler was found")


@pytest.mark.slow
def test_with_no_c_compiler_on_the_workers(python, tmp_path):
    (tmp_path / "script.py").write_text(
        SOURCE + "desim.sweep(decorated, {'mean': [0.5, 0.8]}, 12, workers=2)"
    )
    printed = python("-W", "always", "script.py", CC="no-such-compiler")
    assert printed.count("correct or unset CC") == 1


def test_with_no_runtime(monkeypatch):
    monkeypatch.setitem(sys.modules, "desim.compiler._runtime", None)
    assert "Install desim again" in the_only_warning(desim.jit(desk))


@pytest.mark.parametrize("workers", [1, 2])
def test_with_no_source(workers):
    namespace = {"__name__": "__main__"}
    # On other lines, or a worker would know the text from an earlier test.
    exec(compile("\n" * 100 + SOURCE, "<stdin>", "exec"), namespace)
    message = the_only_warning(desim.jit(namespace["desk"]), workers=workers)
    assert message.startswith("desk.arrivals runs interpreted, since its source cannot be found")
    assert "Put the model in a file or in a cell of a notebook" in message


def test_a_file_that_was_edited_after_its_import_is_not_what_runs(module_of):
    module = module_of(SOURCE)
    Path(module.__file__).write_text(SOURCE.replace("gap()", "gap() * 2").replace("ce()", "ce()+1"))
    message = the_only_warning(desim.jit(module.desk))
    assert message.endswith("has changed since it was loaded. Reload it, or start Python again.")


@pytest.mark.slow
def test_a_script_that_is_edited_while_it_runs_warns_once_on_workers(python, tmp_path):
    (tmp_path / "script.py").write_text(f"""{SOURCE}
with open(__file__) as file, open(__file__ + "~", "w") as edited:
    edited.write(file.read().replace("gap()", "gap() * 2"))
__import__("os").replace(edited.name, __file__)
runs = [desim.replicate(model, 12, workers=2)["wait"] for model in (decorated, desk)]
print("same:", list(runs[0]) == list(runs[1]))
""")
    printed = python("-W", "always", "script.py")
    assert "same: True" in printed
    assert printed.count("has changed since it was loaded") == 1


def test_an_edit_to_another_function_does_no_harm(module_of):
    module = module_of(SOURCE)
    Path(module.__file__).write_text(SOURCE.replace("self.mean", "2 * self.mean"))
    assert desim.jit(module.desk)(desim.Simulation())["compiled"]


def test_a_fault_of_the_translator_does_not_stop_the_model(monkeypatch):
    monkeypatch.setattr(program, "translate", lambda code: {}[0])
    assert "KeyError(0). Please report" in the_only_warning(desim.jit(desk))


def test_a_later_start_of_python_does_not_run_the_compiler(python, tmp_path):
    compiler, log = tmp_path / "cc", tmp_path / "log"
    real = shlex.join(toolchain._find_compiler())
    compiler.write_text(f'#!/bin/sh\necho >> "{log}"\nexec {real} "$@"\n')
    compiler.chmod(0o700)
    (tmp_path / "script.py").write_text(
        SOURCE + "print(decorated(desim.Simulation(), float(sys.argv[1]))['compiled'])"
    )
    for start in ("1", "2"):
        assert python("script.py", start, CC=str(compiler), PYTHONHASHSEED=start) == "True\n"
    assert log.read_text() == "\n"
