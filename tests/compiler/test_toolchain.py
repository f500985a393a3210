import ctypes
import errno
import os
import shlex
import signal
import sys
import threading

import pytest

from desim.compiler import toolchain
from desim.compiler.toolchain import CannotCompile

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="nothing is compiled on Windows")

EXPORT = '__attribute__((visibility("default")))'
ANSWER = f"{EXPORT} int answer(void) {{ return 42; }}"


@pytest.fixture
def build(tmp_path):
    return lambda source=ANSWER: ctypes.PyDLL(str(toolchain.build(source, tmp_path)))


@pytest.fixture
def compiler_that_runs(monkeypatch):
    return lambda script: monkeypatch.setenv("CC", shlex.join(["sh", "-c", script]))


def test_a_library_can_call_python_and_nothing_is_printed(build, capfd):
    library = build(
        "#include <Python.h>\n#warning unseen\n"
        f"{EXPORT} PyObject *answer(void) {{ return PyLong_FromLong(42); }}"
    )
    library.answer.restype = ctypes.py_object
    assert library.answer() == 42
    assert capfd.readouterr() == ("", "")


def test_the_users_flags_are_split_as_a_shell_would(build, monkeypatch):
    monkeypatch.setenv("CFLAGS", "'-DSUM=40 + 2'")
    assert build(ANSWER.replace("42", "SUM")).answer() == 42


def test_no_flag_loosens_arithmetic(build, monkeypatch):
    monkeypatch.setenv("CC", shlex.join([*toolchain._find_compiler(), "-Ofast"]))
    monkeypatch.setenv("CFLAGS", "-ffast-math -ffinite-math-only")
    monkeypatch.setenv("LDFLAGS", "-Ofast -funsafe-math-optimizations")
    build("#if __FAST_MATH__ || __FINITE_MATH_ONLY__ || !__NO_MATH_ERRNO__\n#error\n#endif")
    assert (sys.float_info.min / 2).hex() == "0x0.8000000000000p-1022"


def test_a_failure_shows_the_first_lines_of_the_compiler(build):
    with pytest.raises(CannotCompile, match=r"model\.c:1:.*number 0") as caught:
        build("".join(f"#error number {i}\n" for i in range(100)))
    assert "number 99" not in str(caught.value)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("no-such-compiler -O1", "'no-such-compiler', which was not found.*unset CC"),
        ("false", "exit status 1.*Check CC"),
        ("true", "made no library"),
        ("cl.exe", "MSVC.*gcc or clang"),
        ("'gcc", "CC cannot be read"),
    ],
)
def test_a_chosen_compiler_that_does_not_work_is_not_replaced(build, monkeypatch, command, message):
    monkeypatch.setenv("CC", command)
    with pytest.raises(CannotCompile, match=message):
        build()


def test_the_compiler_that_built_python_need_not_be_installed(build, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(toolchain, "PYTHON_CC", "no-such-compiler -pthread")
    assert build().answer() == 42


def test_with_no_compiler_the_error_says_how_to_install_one(build, monkeypatch, tmp_path):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(toolchain, "PYTHON_CC", "gcc")
    with pytest.raises(CannotCompile, match=r"No C compiler was found\. Install one with"):
        build()


def test_with_no_headers_the_error_names_their_package(build, monkeypatch, tmp_path):
    monkeypatch.setattr(toolchain, "PYTHON_HEADERS", [str(tmp_path)])
    with pytest.raises(CannotCompile, match="python3-dev"):
        build()


def test_a_full_disk_is_blamed_on_the_folder(build, compiler_that_runs):
    compiler_that_runs("echo 'ld: final link failed: No space left on device'; exit 1")
    with pytest.raises(OSError, match=f"Errno {errno.ENOSPC}"):
        build()


def test_ctrl_c_kills_the_compiler_and_the_programs_it_started(build, compiler_that_runs, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    compiler_that_runs(f"(sleep 0.1; echo started; sleep 20; echo survived) > '{pipe}' & wait")
    said = []

    def interrupt():
        with open(pipe) as lines:
            said.append(lines.readline())
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            said.extend(lines)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    user = threading.Thread(target=interrupt, daemon=True)
    user.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            build()
    finally:
        signal.signal(signal.SIGINT, previous)
    user.join()
    assert said == ["started\n"]
