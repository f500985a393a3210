"""Where each variable of a function lives."""

import ast
import inspect
import sys
from collections.abc import Iterator
from types import CodeType
from typing import NamedTuple, TypeVar

from desim.compiler.errors import LeftToPython
from desim.compiler.sources import Scoped, inner_codes, place_of

Comprehension = ast.ListComp | ast.SetComp | ast.DictComp
T = TypeVar("T")

# These read the variables of their caller, which compiled code does not show.
READS_ITS_CALLER = {"locals", "eval", "exec", "breakpoint", "_getframe", "currentframe", "query"}
READS_ITS_CALLER_IF_ALONE = {"vars", "dir"}


class Local(NamedTuple):
    slot: int
    in_cell: bool  # an inner function shares it


class Free(NamedTuple):
    """A variable of an outer function."""

    place: int


class Scope:
    """`find` gives None for a global. Parameters have the first slots."""

    def __init__(self, code: CodeType, definition: ast.FunctionDef) -> None:
        self.code, self.inner = code, inner_codes(code)
        self.nodes = [node for statement in definition.body for node in _own_nodes(statement)]
        _refuse_reflection(self.nodes)
        self.shared = {name for inner in self.inner.values() for name in inner.co_freevars}
        self.slots = 0
        self.innermost: dict[str, Local] = {}  # the variables of a comprehension under way
        stars = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
        count = code.co_argcount + code.co_kwonlyargcount + stars.bit_count()
        self.parameters = code.co_varnames[:count]
        declared = {name for node in self.all(ast.Global) for name in node.names}
        self.assigned = [
            name for name in _assigned(self.nodes) if name not in (*declared, *code.co_freevars)
        ]
        self.variables: dict[str, Local | Free] = {
            name: self.new_local(name) for name in dict.fromkeys([*self.parameters, *self.assigned])
        }
        self.variables |= {name: Free(i) for i, name in enumerate(code.co_freevars)}
        # These can lose their value, or get another while an expression is using the first.
        self.deleted = {node.name for node in self.all(ast.ExceptHandler)}
        self.deleted |= {node.id for node in self.all(ast.Name) if type(node.ctx) is ast.Del}
        self.unsteady = {node.target.id for node in self.all(ast.NamedExpr)}
        if code.co_name == "<genexpr>" and not self.unsteady <= set(code.co_freevars):
            raise LeftToPython("its := assigns to a global", "Use a `for` statement.")

    def all(self, kind: type[T]) -> list[T]:
        return [node for node in self.nodes if isinstance(node, kind)]

    def find(self, name: str) -> Local | Free | None:
        return self.variables.get(name)

    def is_own(self, name: str) -> bool:
        """Before Python 3.12, a comprehension is a function whose only variables are its own."""
        return sys.version_info >= (3, 12) or not self.innermost or name in self.innermost

    def new_local(self, name: str) -> Local:
        self.slots += 1
        return Local(self.slots - 1, name in self.shared)

    def code_of(self, node: Scoped) -> CodeType:
        if place_of(node) not in self.inner:
            raise LeftToPython(
                "it defines a function that is generic or is never reached",
                "Define that one outside it.",
                node.lineno,
            )
        return self.inner[place_of(node)]


def targets_of(node: Comprehension) -> list[ast.Name]:
    names = [name for loop in node.generators for name in ast.walk(loop.target)]
    return [name for name in names if isinstance(name, ast.Name) and type(name.ctx) is ast.Store]


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """Those that the function itself evaluates, and not an inner one."""
    yield node
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.FunctionDef | ast.Lambda):
        body = node.body if isinstance(node.body, list) else [node.body]
        children = [child for child in children if child not in body]
    elif isinstance(node, ast.GeneratorExp):
        children = [node.generators[0].iter]
        inner = [each for part in ast.iter_child_nodes(node) for each in _own_nodes(part)]
        yield from (each for each in inner if isinstance(each, ast.NamedExpr))
    for child in children:
        yield from _own_nodes(child)


def _assigned(nodes: list[ast.AST]) -> Iterator[str]:
    inner = {name for node in nodes if isinstance(node, Comprehension) for name in targets_of(node)}
    for node in nodes:
        match node:
            case ast.Name(ctx=ast.Store() | ast.Del()) if node not in inner:
                yield node.id
            case ast.NamedExpr():
                yield node.target.id
            case ast.FunctionDef() | ast.ExceptHandler() | ast.MatchAs() if node.name:
                yield node.name
            case ast.alias():
                yield node.asname or node.name.partition(".")[0]


def _refuse_reflection(nodes: list[ast.AST]) -> None:
    for node in nodes:
        if isinstance(node, ast.Call):
            name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if name in READS_ITS_CALLER or (name in READS_ITS_CALLER_IF_ALONE and not node.args):
                raise LeftToPython(
                    f"it calls {name}(), which may read its variables",
                    "Move that call to a function of its own.",
                    node.lineno,
                )
