"""What a piece of Python code refers to, and whether it is the user's or a library's."""

import dis
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache, lru_cache
from types import CodeType
from typing import Any, NamedTuple

# Code that uses one of these can read an attribute without naming it.
REFLECTION = {
    "getattr", "vars", "dir", "eval", "exec", "globals", "attrgetter", "asdict", "astuple",
    "getmembers", "__dict__", "__getattribute__",
}  # fmt: skip


def is_library_file(path: str) -> bool:
    return path.startswith("<frozen") or _real(path).startswith(_library_folders())


@lru_cache(maxsize=4096)
def _real(path: str) -> str:
    return path if path.startswith("<") else os.path.realpath(path)


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [os.path.dirname(module) for module in (os.__file__, __file__)]
    folders += [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("platlib")]
    folders += [entry for entry in sys.path if entry.endswith(("site-packages", "dist-packages"))]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


class Code(NamedTuple):
    """What a code object, with those inside it, does and refers to."""

    text: str
    variables: list[str]  # the globals that it reads
    words: list[str]  # the attributes that it reads, and the strings that could name one
    imports: list[tuple[str, Any, int]]


@lru_cache(maxsize=4096)
def read_code(code: CodeType) -> Code:
    code = code.replace(co_consts=tuple(map(_printable, code.co_consts)))
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    variables = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    reads = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM")
    words = [step.argval for step in steps if step.opname in reads]
    words += sorted(REFLECTION.intersection(variables))
    imports = [
        (step.argval, steps[i - 1].argval, steps[i - 2].argval)
        for i, step in enumerate(steps)
        if step.opname == "IMPORT_NAME"
    ]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    texts = [repr((code.co_code, code.co_exceptiontable, code.co_names, arguments))]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner = read_code(constant)
            texts.append(inner.text)
            variables += inner.variables
            words += inner.words
            imports += inner.imports
        else:
            is_set = isinstance(constant, frozenset)
            texts.append(repr(sorted(map(repr, constant)) if is_set else constant))
            items = constant if isinstance(constant, tuple) else [constant]
            words += [item for item in items if isinstance(item, str)]
    return Code(digest(texts), list(dict.fromkeys(variables)), words, imports)


def _printable(constant: Any) -> Any:
    """Python refuses to print an int of thousands of digits, and `dis` prints each constant."""
    if isinstance(constant, tuple | frozenset):
        return type(constant)(map(_printable, constant))
    return hex(constant) if isinstance(constant, int) and abs(constant) >> 14_000 else constant


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="backslashreplace")).hexdigest()[:16]
