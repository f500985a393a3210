import ctypes
import multiprocessing
import os
import shlex
import signal
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from desim.compiler import cache, toolchain
from desim.compiler.toolchain import CannotCompile

filelock = pytest.importorskip("filelock")
pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="nothing is compiled on Windows"),
    pytest.mark.filterwarnings("ignore:This process .* is multi-threaded:DeprecationWarning"),
]


def source(number):
    return f'__attribute__((visibility("default"))) int answer(void) {{ return {number}; }}'


def answer(number):
    """Load as a later start of Python would, and call."""
    cache._loaded.clear()
    return cache.load(source(number)).answer()


def fork(number):
    """Start a process whose exit status is the answer."""
    process = multiprocessing.get_context("fork").Process(target=lambda: os._exit(answer(number)))
    process.start()
    return process


def status(process):
    process.join(60)
    return process.exitcode


def entry(folder, number):
    [path] = folder.glob(f"{cache._key(source(number))}-*.so")
    return path


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(cache, "_loaded", {})
    monkeypatch.setattr(cache, "_why_unused", None)
    monkeypatch.setenv("DESIM_CACHE_DIR", str(tmp_path / "cache"))
    yield tmp_path / "cache" / "jit-libraries"
    assert not os.listdir(tmp_path / "temporary")


@pytest.fixture(autouse=True)
def compilations(tmp_path, monkeypatch):
    """Count the runs of the compiler, and have it run the shell command $BEFORE first."""
    log, script = tmp_path / "log", tmp_path / "cc"
    real = shlex.join(toolchain._find_compiler())
    log.touch()
    script.write_text(f'#!/bin/sh\necho >> "{log}"\neval "$BEFORE"\nexec {real} "$@"\n')
    script.chmod(0o700)
    monkeypatch.setenv("CC", shlex.quote(str(script)))
    return lambda: len(log.read_text())


def test_a_later_start_needs_neither_the_compiler_nor_a_lock(python, tmp_path):
    assert answer(1) == 1
    (tmp_path / "cc").unlink()
    program = (
        "import sys; from desim.compiler import cache;"
        "print(cache.load(sys.argv[1]).answer(), cache.why_unused(), 'filelock' in sys.modules)"
    )
    assert python("-c", program, source(1)) == "1 None False\n"


def test_the_default_folder_is_the_platforms(monkeypatch, tmp_path):
    monkeypatch.delenv("DESIM_CACHE_DIR")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    answer(1)
    assert len(list(tmp_path.glob("home/**/desim/jit-libraries/*.so"))) == 1


def test_the_key_follows_all_that_the_library_depends_on(monkeypatch, tmp_path):
    keys = [cache._key("a"), cache._key("b")]
    monkeypatch.setattr(toolchain, "PACKAGE", tmp_path)
    for header in (tmp_path / "compiler/runtime/a.h", tmp_path / "_cpython/b.h"):
        header.parent.mkdir(parents=True)
        for text in ("old", "new"):
            header.write_text(text)
            keys.append(cache._key("a"))
    for variable in ("CC", "CFLAGS", "LDFLAGS"):
        monkeypatch.setenv(variable, "other")
        keys.append(cache._key("a"))
    monkeypatch.setattr(cache, "_PYTHON", "other")
    keys.append(cache._key("a"))
    assert len(set(keys)) == len(keys)


def test_threads_share_one_library(compilations):
    with ThreadPoolExecutor(4) as pool:
        libraries = set(pool.map(cache.load, [source(1)] * 8))
    assert (len(libraries), compilations()) == (1, 1)


def test_workers_that_start_together_compile_once(compilations, monkeypatch):
    monkeypatch.setenv("BEFORE", "sleep 0.2")
    workers = [fork(7) for _ in range(4)]
    assert [status(worker) for worker in workers] == [7] * 4
    assert compilations() == 1


def test_a_lock_that_is_never_released_only_delays(monkeypatch):
    monkeypatch.setattr(cache, "LOCK_SECONDS", 0.01)
    with filelock.FileLock(cache._private_folder() / f"{cache._key(source(1))[0]}.lock"):
        assert answer(1) == 1
    assert "lock" in cache.why_unused()


def test_the_next_build_clears_up_after_a_kill(folder, monkeypatch):
    monkeypatch.setenv("BEFORE", 'echo half > "$3"; kill -9 $PPID; exit')
    assert status(fork(7)) == -signal.SIGKILL
    assert list(folder.glob("*.tmp/model.so"))
    monkeypatch.delenv("BEFORE")
    assert answer(7) == 7
    assert [path for path in folder.iterdir() if path.suffix != ".lock"] == [entry(folder, 7)]


def test_ctrl_c_leaves_no_files_and_no_lock_held(folder, monkeypatch):
    monkeypatch.setenv("BEFORE", 'echo half > "$3"; sleep 0.1; kill -INT $PPID; sleep 20')
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            answer(7)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert {path.suffix for path in folder.iterdir()} <= {".lock"}
    monkeypatch.delenv("BEFORE")
    assert (answer(7), cache.why_unused()) == (7, None)


def test_another_builders_files_are_left_until_they_are_old(folder):
    other = "1" if cache._key(source(1))[0] == "0" else "0"
    recent, old = (cache._private_folder() / f"{other * 64}-{name}.tmp" for name in "ab")
    recent.mkdir()
    old.mkdir()
    os.utime(old, (0, 0))
    answer(1)
    assert list(folder.glob("*.tmp")) == [recent]


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda own, other: own[: len(own) // 2], id="truncated"),
        pytest.param(lambda own, other: own[:-1] + bytes([own[-1] ^ 1]), id="flipped"),
        pytest.param(lambda own, other: other, id="replaced"),
    ],
)
def test_a_damaged_entry_is_rebuilt(folder, compilations, damage):
    # Other processes build them, because writing to a loaded library would crash this one.
    assert [status(fork(7)), status(fork(8))] == [7, 8]
    own, other = entry(folder, 7), entry(folder, 8)
    own.write_bytes(damage(own.read_bytes(), other.read_bytes()))
    assert [answer(7), answer(7), compilations()] == [7, 7, 3]


def test_a_checksum_holds_for_one_key_only(folder):
    answer(7)
    seven = entry(folder, 7)
    seven.rename(folder / (cache._key(source(8)) + seven.name[64:]))
    assert answer(8) == 8
    assert list(folder.glob("*.so")) == [entry(folder, 8)]


def test_the_entry_longest_unused_goes_first_and_other_files_stay(folder, monkeypatch):
    for number in (1, 2):
        answer(number)
        os.utime(entry(folder, number), (number, number))
    for name in ("mine.so", "mine.tmp"):
        (folder / name).write_bytes(bytes(100_000))
        os.utime(folder / name, (0, 0))
    monkeypatch.setattr(cache, "MAX_BYTES", 2.5 * entry(folder, 1).stat().st_size)
    answer(1)
    answer(3)
    kept = {path for path in folder.iterdir() if path.suffix != ".lock"}
    assert kept == {entry(folder, 1), entry(folder, 3), folder / "mine.so", folder / "mine.tmp"}


def test_our_files_are_private_and_the_users_folder_keeps_its_mode(folder):
    folder.parent.mkdir()
    folder.parent.chmod(0o755)
    previous = os.umask(0)
    try:
        answer(1)
    finally:
        os.umask(previous)
    assert folder.parent.stat().st_mode & 0o777 == 0o755
    assert {path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())} == {0}


@pytest.mark.parametrize("name", [".", ".."])
def test_a_folder_that_others_can_write_to_is_not_read(folder, compilations, name):
    answer(1)
    (folder / name).chmod(0o770)
    assert (answer(1), compilations()) == (1, 2)
    assert "other users can write" in cache.why_unused()


def test_another_users_folder_is_not_read(compilations, monkeypatch):
    answer(1)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert (answer(1), compilations()) == (1, 2)
    assert "belongs to another user" in cache.why_unused()


def test_a_folder_that_cannot_be_made_is_done_without(folder):
    folder.parent.touch()
    assert answer(1) == 1
    assert "Set DESIM_CACHE_DIR" in cache.why_unused()


def test_a_full_disk_is_done_without(monkeypatch):
    full = "echo No space left on device; exit 1"
    monkeypatch.setenv("BEFORE", f"case $1 in */jit-libraries/*) {full};; esac")
    assert answer(1) == 1
    assert "No space left" in cache.why_unused()


def test_a_disk_that_forbids_programs_is_done_without(folder, monkeypatch):
    def dlopen(path, real=ctypes.PyDLL):
        if Path(path).parent == folder:
            raise OSError(f"{path}: failed to map segment from shared object")
        return real(path)

    monkeypatch.setattr(ctypes, "PyDLL", dlopen)
    assert answer(1) == 1
    assert "failed to map" in cache.why_unused()


@pytest.mark.parametrize("package", ["filelock", "platformdirs"])
def test_without_the_extra_a_model_is_still_compiled(monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    if package == "platformdirs":
        monkeypatch.delenv("DESIM_CACHE_DIR")
    assert answer(1) == 1
    assert "pip install '.[jit]'" in cache.why_unused()


def test_a_failed_build_leaves_nothing(folder, compilations):
    with pytest.raises(CannotCompile, match="made no library"):
        cache.load("not C")
    assert {path.suffix for path in folder.iterdir()} <= {".lock"}
    assert compilations() == 1


def test_a_library_that_cannot_be_loaded_is_not_blamed_on_the_cache():
    with pytest.raises(CannotCompile, match="nowhere"):
        cache.load("extern int nowhere;" + source("nowhere"))
    assert cache.why_unused() is None
