"""The operations of a function, each with a line of Python that can always do it.

C takes the cases that it knows. Any other goes to the site's function, which has the file, the
line, the name and the globals of the model's own. So it raises and warns just as the model would.
"""

import ast
import builtins
import pickle
from dataclasses import dataclass
from functools import cache
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

from desim._call_site import CalledInArgument
from desim.compiler.sources import parse
from desim.distributions import _BUILT_IN

Span = tuple[int, int, int, int]


class Operation(NamedTuple):
    """`template` is Python on the operands _0, _1 and so on. N0, N1... stand for the `words`.

    They are put into its syntax tree, so no name or string of the model is ever parsed.
    """

    kind: str
    template: str
    operands: int
    span: Span
    words: tuple[Any, ...] = ()
    keywords: tuple[str, ...] = ()
    inner: str = ""  # of a call, the function that is called in its first argument


def span_of(node: ast.AST) -> Span:
    """As in a traceback, where the last name of a chain over several lines has its own line."""
    at: Any = node
    named = node.func if isinstance(node, ast.Call) else node
    if isinstance(named, ast.Attribute) and named.end_lineno and named.end_lineno != at.lineno:
        start = max((named.end_col_offset or 0) - len(named.attr.encode()), 0)
        return named.end_lineno, start, at.end_lineno, at.end_col_offset
    return at.lineno, at.col_offset, at.end_lineno, at.end_col_offset


@dataclass(slots=True)
class Site:
    """An operation of a function with given globals. The runtime calls its methods."""

    operation: Operation
    code: CodeType
    globals: dict[str, Any]
    types: tuple[str, ...] = ()
    callee: CodeType | None = None
    callee_name: str = ""
    is_distribution: bool = False

    def __post_init__(self) -> None:
        # Its function may first be wanted in a finalizer, where parsing is not safe.
        _definition(self.operation.template, self.operation.operands)

    @property
    def keywords(self) -> tuple[str, ...]:
        return self.operation.keywords

    def function(self) -> FunctionType:
        code, defaults = _compiled(self.operation, self.code)
        made = FunctionType(code, self.globals)
        made.__kwdefaults__ = defaults
        return made

    def note(self, *operands: object) -> None:
        """Keep what explain() needs, without running the model's code or holding its objects."""
        self.types = tuple(_name_of(type(operand)) for operand in operands)
        first: Any = operands[0] if operands else None
        first = first.__func__ if type(first) is MethodType else first
        if type(first) is FunctionType:
            self.callee, self.callee_name = first.__code__, first.__qualname__
        elif type(first) is type(len) or _name_of(type(first)) == "cython_function_or_method":
            self.callee_name = first.__name__
        else:
            self.callee_name = _name_of(first if issubclass(type(first), type) else type(first))
            self.is_distribution = any(first is each for each in _BUILT_IN)


def _name_of(cls: type) -> str:
    return str(vars(type)["__name__"].__get__(cls))


@cache
def _definition(template: str, operands: int) -> tuple[bytes, dict[str, Any]]:
    """Its tree, pickled since each use changes it, and the builtins that it needs."""
    body = parse(template).body
    names = {node.id for each in body for node in ast.walk(each) if isinstance(node, ast.Name)}
    # The model may have globals of the same names.
    defaults = {name: vars(builtins)[name] for name in sorted(names & vars(builtins).keys())}
    parameters = [f"_{i}" for i in range(operands)] + ["*"] * bool(defaults)
    module: Any = parse(f"def site({', '.join([*parameters, *defaults])}): pass")
    module.body[0].body = body
    return pickle.dumps(module), defaults


def _compiled(operation: Operation, owner: CodeType) -> tuple[CodeType, dict[str, Any]]:
    pickled, defaults = _definition(operation.template, operation.operands)
    module = pickle.loads(pickled)
    words = {f"N{i}": word for i, word in enumerate(operation.words)}
    for node in ast.walk(module):
        for field, value in ast.iter_fields(node):
            if isinstance(value, str) and value in words:
                setattr(node, field, words[value])
            elif isinstance(node, ast.Global):
                node.names = [words[name] for name in value]
        if "lineno" in node._attributes:
            vars(node).update(zip(node._attributes, operation.span, strict=True))
    outer = compile(module, owner.co_filename, "exec", dont_inherit=True)
    code = next(each for each in outer.co_consts if isinstance(each, CodeType))
    constants = (*code.co_consts, *[CalledInArgument(operation.inner)] * bool(operation.inner))
    code = code.replace(co_consts=constants, co_name=owner.co_name, co_qualname=owner.co_qualname)
    return code, defaults
