"""Run the C compiler: from the text of one C file to a shared library."""

import errno
import os
import re
import shlex
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
PYTHON_HEADERS = [sysconfig.get_path("include"), sysconfig.get_path("platinclude")]
PYTHON_CC: str = sysconfig.get_config_var("CC") or "cc"

FLAGS = [
    *("-O2", "-fPIC", "-shared", "-g0", "-ffp-contract=off", "-fno-math-errno"),
    *("-fno-strict-aliasing", "-fvisibility=hidden", "-DNDEBUG", "-w"),
    *("-fno-jump-tables", "-fno-tree-vectorize"),
    *(["-fno-plt"] if sys.platform == "linux" else []),
    *(["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []),
    *(f"-I{folder}" for folder in (*PYTHON_HEADERS, PACKAGE)),
    # Without it the loader binds `exp`, `log` and `pow` to glibc's oldest versions of them.
    "-lm",
]
# These follow the user's flags. The first undoes -fno-math-errno, which is therefore repeated.
EXACT_ARITHMETIC = ["-fno-fast-math", "-fno-math-errno", "-ffp-contract=off"]
# These link in code that changes the FPU's mode for the whole process, despite any later flag.
CHANGES_THE_FPU = re.compile(
    r"-Ofast|--optimize=fast|-[-f](fast-math|unsafe-math-optimizations)"
    r"|-ffp-model=(fast|aggressive)|-mdaz-ftz|-mpc\d+"
)

if sys.platform == "darwin":
    INSTALL = "Install one with `xcode-select --install`"
else:
    INSTALL = "Install one with `apt install gcc`, `dnf install gcc` or `conda install c-compiler`"


class CannotCompile(Exception):
    """No library could be made. The message names the cause and the cure."""


def configured_compiler() -> list[str]:
    """The compiler that is asked for, whether or not it is installed."""
    if sys.platform == "win32":
        raise CannotCompile("Compiling needs GCC or Clang on Linux or macOS. On Windows, use WSL.")
    return _words("CC") or _words("CC", PYTHON_CC)


def flags() -> list[str]:
    """All arguments of the compiler, apart from the names of its input and output."""
    return [*FLAGS, *_words("CFLAGS"), *_words("LDFLAGS"), *EXACT_ARITHMETIC]


def build(source: str, folder: Path) -> Path:
    """Compile `source`, writing only inside `folder`, and return the library's path.

    Raises OSError if the folder is at fault, so that another may do, and else CannotCompile.
    """
    import subprocess

    compiler = _find_compiler()
    if not any(Path(headers, "Python.h").is_file() for headers in PYTHON_HEADERS):
        raise CannotCompile(
            f"Python.h is not in {PYTHON_HEADERS[0]}. Install Python's headers with "
            "`apt install python3-dev` or `dnf install python3-devel`."
        )
    text, library = folder / "model.c", folder / "model.so"
    text.write_text(source, "utf-8", "backslashreplace")
    try:
        process = subprocess.Popen(
            [*compiler, text, "-o", library, *flags()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"TMPDIR": str(folder), "LC_ALL": "C"},
            # The compiler starts programs of its own, and a group can be killed as one.
            process_group=0,
        )
    except OSError as error:
        raise CannotCompile(f"The C compiler did not start: {error}. Set CC to another.") from None
    try:
        output = process.communicate()[0].decode(errors="replace")
    except BaseException:
        import signal

        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
        raise
    if process.returncode == 0 and library.is_file():
        return library
    for code in (errno.ENOSPC, errno.EDQUOT):
        if os.strerror(code) in output:
            raise OSError(code, os.strerror(code))
    first_lines = output.replace(f"{folder}{os.sep}", "").splitlines()[:12]
    raise CannotCompile(
        f"`{shlex.join(compiler)}` made no library (exit status {process.returncode}). "
        "Check CC, CFLAGS and LDFLAGS; if they are right, report this as a bug in desim."
        + "".join(f"\n{line[:200]}" for line in first_lines)
    )


def _find_compiler() -> list[str]:
    from shutil import which

    chosen = _words("CC")
    for command in [chosen] if chosen else [configured_compiler(), ["cc"], ["gcc"], ["clang"]]:
        if Path(command[0]).stem.lower() in ("cl", "clang-cl"):
            raise CannotCompile(f"{command[0]} takes MSVC's options. Set CC to gcc or clang.")
        if which(command[0]):
            return command
    if chosen:
        raise CannotCompile(
            f"CC names the C compiler {chosen[0]!r}, which was not found. "
            f"{INSTALL}, or correct or unset CC."
        )
    raise CannotCompile(f"No C compiler was found. {INSTALL}, or set CC to its path.")


def _words(variable: str, value: str | None = None) -> list[str]:
    try:
        words = shlex.split(value or os.environ.get(variable, ""))
    except ValueError as error:
        raise CannotCompile(f"{variable} cannot be read ({error}). Correct or unset it.") from None
    return [word for word in words if not CHANGES_THE_FPU.fullmatch(word)]
