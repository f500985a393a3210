"""From a code object to its syntax tree.

A file may have been edited since it was imported. So its text is compiled again, and is used only
if that gives the very code that is running.
"""

import __future__

import ast
import contextlib
import copy
import dis
import gc
import linecache
import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any

from desim.compiler.errors import LeftToPython, NoSource

Scoped = ast.FunctionDef | ast.Lambda | ast.GeneratorExp
Place = tuple[str | int | None, ...]
COMPREHENSIONS = ("<listcomp>", "<setcomp>", "<dictcomp>")
FUTURE_FLAGS = __future__.annotations.compiler_flag
NAMELESS = "<dynamic-code>"  # the file of all code that newer versions of cloudpickle have sent
_COPY = "<model>"
_SILENCE = ("ignore", None, Warning, re.compile(_COPY), 0)

# The texts that came with a model from another process, by the names of their files.
shipped: dict[str, str] = {}


def tree_of(code: CodeType) -> ast.FunctionDef:
    """Its definition. A lambda or a generator expression is rewritten as one."""
    if is_dataclass_init(code):
        return _dataclass_init(code)
    if "@pytest_ar" in code.co_names:
        raise LeftToPython("pytest has rewritten its `assert`", "Move it out of the test's file.")
    texts = list(_texts(code.co_filename))
    for text in texts:
        if found := _find(code, text):
            return found
    if code.co_filename == NAMELESS:
        raise NoSource(
            "its source cannot be found, or has changed since it was loaded",
            "Put the model in a file or in a cell of a notebook, and load it again.",
        )
    if texts:
        raise NoSource(
            f"{code.co_filename} has changed since it was loaded",
            "Reload it, or start Python again.",
        )
    raise NoSource(
        "its source cannot be found", "Put the model in a file or in a cell of a notebook."
    )


def name_of(code: CodeType) -> str:
    if is_dataclass_init(code):
        return (
            f"__init__({', '.join(code.co_varnames[1:3])}{', ...' * (len(code.co_varnames) > 3)})"
        )
    return code.co_qualname.replace(".<locals>", "")


def text_of(filename: str) -> str:
    return next(_texts(filename), "")


def _texts(filename: str) -> Iterator[str]:
    if filename == NAMELESS:
        return filter(None, reversed(list(shipped.values())))
    before = "".join(linecache.getlines(filename))
    linecache.checkcache(filename)
    texts = [shipped.get(filename), before, "".join(linecache.getlines(filename))]
    return filter(None, dict.fromkeys(texts))


def _find(code: CodeType, text: str) -> ast.FunctionDef | None:
    flags = code.co_flags & FUTURE_FLAGS
    # A notebook compiles each statement of a cell by itself, which can give other bytecode.
    for line in (None, code.co_firstlineno):
        tree, compiled = _compile(text, flags, line)
        for outer, inner in _family(compiled) if compiled else ():
            if inner == code:
                return _definition(tree, outer, inner)
    return None


@lru_cache(maxsize=64)
def _compile(text: str, flags: int, line: int | None) -> tuple[ast.Module, CodeType | None]:
    # Its warnings were given when it was first compiled. `catch_warnings` would silence other
    # threads too, and make the warnings that have been shown once show again.
    filters: Any = warnings.filters
    filters.insert(0, _SILENCE)
    try:
        tree = parse(text)
        if line is not None:
            tree.body = [each for each in tree.body if line <= (each.end_lineno or 0)][:1]
        flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
        return tree, compile(tree, _COPY, "exec", flags, dont_inherit=True)
    except (SyntaxError, ValueError):
        return ast.Module([], []), None
    finally:
        with contextlib.suppress(ValueError):
            filters.remove(_SILENCE)


def parse(text: str) -> ast.Module:
    """In Python 3.11 and 3.12, parsing fails if a finalizer that interrupts it parses too."""
    collects = gc.isenabled()
    gc.disable()
    try:
        return ast.parse(text, _COPY)
    finally:
        if collects:
            gc.enable()


def _family(code: CodeType) -> Iterator[tuple[CodeType, CodeType]]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield code, constant
            yield from _family(constant)


def place_of(node: Scoped) -> Place:
    unnamed = "<lambda>" if isinstance(node, ast.Lambda) else "<genexpr>"
    return getattr(node, "name", unnamed), *_span(node)


def _span(at: Scoped | dis.Positions) -> tuple[int | None, ...]:
    return at.lineno, at.col_offset, at.end_lineno, at.end_col_offset


def inner_codes(code: CodeType) -> dict[Place, CodeType]:
    """The functions that it defines, by `place_of` their nodes."""
    found: dict[Place, CodeType] = {}
    if any(isinstance(constant, CodeType) for constant in code.co_consts):
        for step in dis.get_instructions(code):
            inner, at = step.argval, step.positions
            if isinstance(inner, CodeType) and inner.co_name in COMPREHENSIONS:
                found |= inner_codes(inner)
            elif isinstance(inner, CodeType) and at is not None:
                found[inner.co_name, *_span(at)] = inner
    return found


def _definition(tree: ast.Module, outer: CodeType, code: CodeType) -> ast.FunctionDef:
    places = inner_codes(outer) if code.co_name.startswith("<") else None
    for node, owner in _scopes(tree, "", code.co_firstlineno):
        if places is not None:
            is_it = places.get(place_of(node)) is code
        else:
            first = min(each.lineno for each in [node, *getattr(node, "decorator_list", ())])
            is_it = (place_of(node)[0], first) == (code.co_name, code.co_firstlineno)
        if is_it:
            return _as_definition(_with_private_names(node, owner.lstrip("_")))
    raise LeftToPython("it is no plain function", "Write it with `def`.")


def _scopes(node: ast.AST, owner: str, line: int) -> Iterator[tuple[Scoped, str]]:
    """Those that reach the line, each with the name of the class around it."""
    for child in ast.iter_child_nodes(node):
        if getattr(child, "end_lineno", line) >= line:
            if isinstance(child, Scoped):
                yield child, owner
            yield from _scopes(child, child.name if type(child) is ast.ClassDef else owner, line)


def _with_private_names(node: Scoped, owner: str) -> Scoped:
    """In a class, `__name` stands for `_Class__name`."""

    def is_private(name: object) -> bool:
        return isinstance(name, str) and name.startswith("__") and not name.endswith("__")

    if not owner:
        return node
    for each in ast.walk(node):
        bound = [getattr(each, field, None) for field in ("name", "asname")]
        if each is not node and any(map(is_private, [*bound, *getattr(each, "names", ())])):
            raise LeftToPython("it defines a name that begins with __", "Use one underscore.")
    node = copy.deepcopy(node)
    for each in ast.walk(node):
        for field in ("id", "attr", "arg"):
            if is_private(getattr(each, field, None)) and not isinstance(each, ast.keyword):
                setattr(each, field, f"_{owner}{getattr(each, field)}")
    return node


def _as_definition(node: Scoped) -> ast.FunctionDef:
    if isinstance(node, ast.FunctionDef):
        return node
    definition = ast.copy_location(_parsed("def f(iterator): pass"), node)
    if isinstance(node, ast.Lambda):
        definition.args = node.args
        definition.body = [ast.copy_location(ast.Return(node.body), node.body)]
        return definition
    definition.args.args[0].arg = ".0"
    body: ast.stmt = ast.Expr(ast.copy_location(ast.Yield(node.elt), node.elt))
    for loop in reversed(node.generators):
        for test in reversed(loop.ifs):
            body = ast.If(test, [body], [])
        source = ast.Name(".0", ast.Load()) if loop is node.generators[0] else loop.iter
        body = ast.For(loop.target, source, [body], [], None)
    definition.body = [body]
    return ast.fix_missing_locations(definition)


def _parsed(text: str) -> ast.FunctionDef:
    (definition,) = parse(text).body
    assert isinstance(definition, ast.FunctionDef)
    return definition


def is_dataclass_init(code: CodeType) -> bool:
    return code.co_qualname.startswith("__create_fn__.<locals>.__init__")


def _dataclass_init(code: CodeType) -> ast.FunctionDef:
    """`dataclasses` keeps no text, but it is easy to guess, and the guess is checked."""
    self, *fields = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    free = {name.removeprefix("__dataclass").strip("_"): name for name in code.co_freevars}
    lines = []
    for field in fields:
        value = field
        if factory := free.get(f"dflt_{field}".strip("_")):
            value = f"{factory}() if {field} is {free.get('HAS_DEFAULT_FACTORY')} else {field}"
        if frozen := free.get("builtins_object"):
            lines.append(f"{frozen}.__setattr__({self}, {field!r}, {value})")
        else:
            lines.append(f"{self}.{field} = {value}")
    lines += [f"{self}.__post_init__()"] * ("__post_init__" in code.co_names)
    text = (
        f"def outer({', '.join(code.co_freevars)}):\n def __init__({', '.join([self, *fields])}):"
    )
    tree, compiled = _compile(text + "".join(f"\n  {line}" for line in lines or ["pass"]), 0, None)
    for _, guess in _family(compiled) if compiled else ():
        if all(getattr(guess, part) == getattr(code, part) for part in _BEHAVIOUR):
            return next(node for node, _ in _scopes(tree, "", 0) if node.lineno == 2)  # type: ignore[return-value]
    raise LeftToPython(
        "it is a dataclass's, with an InitVar or a field that has init=False",
        "Write its __init__ yourself.",
    )


_BEHAVIOUR = ("co_code", "co_consts", "co_names", "co_varnames", "co_freevars")
