"""Keep compiled libraries on disk, so that a model is compiled once.

An entry is one file, `<key>-<checksum>.so`, which a rename puts in place whole. Readers therefore
need no lock; builders take one only so as not to repeat each other's work.
"""

import ctypes
import hashlib
import os
import platform
import re
import sys
import sysconfig
import time
from contextlib import suppress
from pathlib import Path

from desim.compiler import toolchain
from desim.compiler.toolchain import CannotCompile

MAX_BYTES = 100_000_000
LOCK_SECONDS = 120  # the holder may be suspended, and then never finishes
ABANDONED_SECONDS = 3600

_HEADERS = ("compiler/runtime/*.h", "_cpython/*.h")
_PYTHON = (sys.version, sysconfig.get_config_var("SOABI"), sysconfig.get_platform())
_ENTRY = re.compile(r"[0-9a-f]{64}-[0-9a-f]{64}\.so")
_WORKSHOP = re.compile(r"[0-9a-f]{64}-\w+\.tmp")

_loaded: dict[str, ctypes.PyDLL] = {}
_why_unused: str | None = None


def load(source: str) -> ctypes.PyDLL:
    """The library built from this C text, compiled only if need be. Raises CannotCompile."""
    try:
        key = _key(source)
        # A lock between threads could be inherited, held, by a fork. If two race, the first wins.
        return _loaded.get(key) or _loaded.setdefault(key, _obtain(source, key))
    except OSError as error:
        raise CannotCompile(
            f"The compiled model could not be built or loaded: {error}. If the disk is full or "
            "forbids programs, set DESIM_CACHE_DIR or TMPDIR to a folder on another."
        ) from error


def why_unused() -> str | None:
    """Why the latest library could not be kept on disk, and the cure; None if it could."""
    return _why_unused


def _key(source: str) -> str:
    command = [*toolchain.configured_compiler(), *toolchain.flags()]
    headers = sorted(path for pattern in _HEADERS for path in toolchain.PACKAGE.glob(pattern))
    contents = [(path.name, hashlib.sha256(path.read_bytes()).digest()) for path in headers]
    # The nodes of a cluster share a home folder, but not always a C library or a processor.
    node = platform.node() if any(word.endswith("=native") for word in command) else None
    machine = (platform.machine(), platform.libc_ver(), node)
    return hashlib.sha256(ascii((source, contents, command, _PYTHON, machine)).encode()).hexdigest()


def _obtain(source: str, key: str) -> ctypes.PyDLL:
    global _why_unused
    try:
        folder = _private_folder()
        library = ctypes.PyDLL(str(_find(folder, key) or _add(folder, key, source)))
    except ImportError as error:
        reason = f"{error}. From desim's source folder, run: pip install '.[jit]'"
    # These packages raise RuntimeError if there is no home folder, or the disk has no locks.
    except (OSError, RuntimeError) as error:
        reason = f"{str(error).rstrip('.')}. Set DESIM_CACHE_DIR to a private folder of your own."
    else:
        _why_unused = None
        return library

    from tempfile import TemporaryDirectory

    with TemporaryDirectory(prefix="desim-", ignore_cleanup_errors=True) as workshop:
        library = ctypes.PyDLL(str(toolchain.build(source, Path(workshop))))
    # Only success elsewhere shows that the cache was at fault, and not the library.
    _why_unused = f"Compiled code is not kept between runs of Python: {reason}"
    return library


def _private_folder() -> Path:
    named = os.environ.get("DESIM_CACHE_DIR")
    if not named:
        from platformdirs import user_cache_dir

        named = user_cache_dir("desim")
    root = Path(named).expanduser().resolve()
    folder = root / "jit-libraries"
    # Whoever can write to the outer folder can replace the inner one.
    for path in (root, folder):
        path.mkdir(0o700, parents=True, exist_ok=True)
        status = path.stat()
        if status.st_uid != os.geteuid():
            raise PermissionError(f"{path} belongs to another user")
        if status.st_mode & 0o022:
            raise PermissionError(f"other users can write to {path} (`chmod go-w` stops that)")
    if status.st_mode & 0o077:
        folder.chmod(0o700)
    return folder


def _entry_name(key: str, library: Path) -> str:
    return f"{key}-{hashlib.sha256(key.encode() + library.read_bytes()).hexdigest()}.so"


def _find(folder: Path, key: str) -> Path | None:
    for name in os.listdir(folder):
        if name.startswith(key) and _ENTRY.fullmatch(name):
            with suppress(OSError):
                if name == _entry_name(key, folder / name):
                    with suppress(OSError):  # a cache that has become read-only still serves
                        os.utime(folder / name)
                    return folder / name
    return None


def _add(folder: Path, key: str, source: str) -> Path:
    from tempfile import TemporaryDirectory

    from filelock import FileLock

    # A lock file cannot be deleted safely while others may wait on it, so all keys share sixteen.
    with FileLock(folder / f"{key[0]}.lock", timeout=LOCK_SECONDS, mode=0o600):
        if entry := _find(folder, key):
            return entry
        with TemporaryDirectory(".tmp", f"{key}-", folder, ignore_cleanup_errors=True) as workshop:
            library = toolchain.build(source, Path(workshop))
            library.chmod(0o700)
            entry = library.replace(folder / _entry_name(key, library))
        _sweep(folder, key, entry)
    return entry


def _sweep(folder: Path, key: str, newest: Path) -> None:
    """Delete what killed builders left, then the entries longest unused. Needs the key's lock."""
    from shutil import rmtree

    entries = []
    for path in folder.iterdir():
        with suppress(OSError):  # another process may be sweeping too
            status = path.lstat()
            if _WORKSHOP.fullmatch(path.name):
                if path.name[0] == key[0] or time.time() - status.st_mtime > ABANDONED_SECONDS:
                    rmtree(path)
            elif _ENTRY.fullmatch(path.name):
                if path.name.startswith(key) and path != newest:  # damaged
                    path.unlink()
                else:
                    entries.append((status.st_mtime_ns, status.st_size, path))
    total = sum(size for _, size, _ in entries)
    for _, size, path in sorted(entries):
        if total > MAX_BYTES and path != newest:
            total -= size
            with suppress(OSError):
                path.unlink()
