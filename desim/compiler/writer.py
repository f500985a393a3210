"""The C text of one function, and the bookkeeping that keeps its reference counts right.

A value is a C expression. Those in `live` are temporaries that own their reference; any other is
borrowed. Whichever way control leaves, by an error, a jump or a yield, they are accounted for.
"""

import ast
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import CodeType
from typing import Any, NamedTuple

from desim.compiler.errors import LeftToPython
from desim.compiler.scopes import Scope
from desim.compiler.sites import Operation, span_of
from desim.compiler.sources import COMPREHENSIONS

MOST_OPERANDS = 28  # a few fewer than runtime.h has room for


class Target(NamedTuple):
    """A label, and the temporaries that are live there."""

    label: str
    live: tuple[str, ...]


class Loop(NamedTuple):
    again: Target
    end: Target


class Cleanup(NamedTuple):
    """What a jump out of a block must do, and where an error in doing it goes."""

    write: Callable[[], object]
    live: tuple[str, ...]
    handler: Target


class Writer:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.lines: list[str] = []
        self.unwinding: dict[tuple[str, ...], str] = {}
        self.operations: list[Operation] = []
        self.names: dict[tuple[str, str], int] = {}
        self.constants: list[object] = []
        self.temporaries = self.labels = self.steps = self.spilled = 0
        self.live: list[str] = []
        self.handler = Target("failed", ())
        self.blocks: list[Loop | Cleanup] = []
        self.bound: set[int] = set()  # the slots that are sure to have a value
        self.entering: dict[ast.Yield, str] = {}  # the last arguments of its `wait_in_place`

    def line(self, text: str) -> None:
        self.lines.append(text)

    def label(self) -> str:
        self.labels += 1
        return f"L{self.labels}"

    def place(self, label: str) -> None:
        self.line(f"{label}:;")

    def target(self) -> Target:
        return Target(self.label(), tuple(self.live))

    # The tables that go with the text. All that the model wrote is in them, apart from numbers.

    def site(
        self, node: ast.AST, kind: str, template: str, operands: int = 0, *words: Any, **more: Any
    ) -> str:
        span = span_of(node)
        if operands > MOST_OPERANDS:
            raise LeftToPython(
                f"an expression has more than {MOST_OPERANDS} parts", "Split it.", span[0]
            )
        self.operations.append(Operation(kind, template, operands, span, words, **more))
        return f"S + {len(self.operations) - 1}"

    def name(self, text: str, use: str) -> str:
        return f"N + {self.names.setdefault((text, use), len(self.names))}"

    def constant(self, value: object) -> str:
        if value is None:
            return "NONE_VALUE"
        if type(value) is bool:
            return f"from_bool({value:d})"
        if type(value) is int and abs(value) < 2**47:
            return f"from_int({value:d}ll)"
        if type(value) is float and math.isfinite(value):
            return f"from_double({value.hex()})"
        self.constants.append(_the_codes_own(value, self.scope.code))
        return f"K[{len(self.constants) - 1}]"

    # Temporaries.

    def temporary(self) -> str:
        self.temporaries += 1
        return f"t{self.temporaries}"

    def hold(self, owned: str) -> str:
        made = self.temporary()
        self.line(f"{made} = {owned};")
        self.live.append(made)
        return made

    def hand_over(self, value: str) -> str:
        """An expression for an owned reference, which the caller must use at once."""
        if value not in self.live:
            return f"share({value})"
        self.live.remove(value)
        return value

    def own(self, value: str) -> str:
        return value if value in self.live else self.hold(self.hand_over(value))

    def release(self, *values: str) -> None:
        for value in values:
            if value in self.live:
                self.line(f"drop({self.hand_over(value)});")

    def compute(self, call: str, *used: str) -> str:
        """The result of an operation that can fail, once it is done with its operands.

        In a call of an inline operation, OUT stands for where the result goes.
        """
        made = self.temporary()
        if call.endswith("OUT)"):
            self.fail_if(f"SELDOM({call.removesuffix('OUT)')}&{made}))")
        else:
            self.line(f"{made} = {call};")
            self.fail_if(f"FAILED({made})")
        self.live.append(made)
        self.release(*used)
        return made

    def load(self, call: str, as_is: bool, *used: str) -> str:
        """The same for a load, whose call lacks its last two arguments."""
        made = self.compute(f"{call}, {as_is:d}, OUT)", *used)
        if as_is:
            self.line(f"ASSUME(is_object({made}));")
        return made

    def perform(self, call: str, *used: str) -> None:
        """The same for one that gives a status, which is left in `status`."""
        self.line(f"status = {call};")
        self.fail_if("SELDOM(status < 0)")
        self.release(*used)

    def in_python(
        self, node: ast.AST, kind: str, template: str, operands: Sequence[str], *words: Any
    ) -> str:
        site = self.site(node, kind, template, len(operands), *words)
        return self.compute(f"rt.ask_python({site}, {array(operands)})", *operands)

    # Leaving.

    def error_label(self) -> str:
        label = self.handler.label
        for value in self.live:
            if value not in self.handler.live:
                label = self.unwinding.setdefault((value, label), f"E{len(self.unwinding)}")
        return label

    def fail_if(self, condition: str) -> None:
        self.line(f"if ({condition}) goto {self.error_label()};")

    def fail(self) -> None:
        self.line(f"goto {self.error_label()};")

    @contextmanager
    def branch(self) -> Iterator[None]:
        """For code that may not run. What comes after it starts from the state before it."""
        before = list(self.live), set(self.bound), self.handler, list(self.blocks)
        yield
        self.live, self.bound, self.handler, self.blocks = before

    @contextmanager
    def protected(self, cleanup: Callable[[], object] | None = None) -> Iterator[Target]:
        """Errors in the block go to the target. Any other way out of it writes the cleanup."""
        outer, blocks, bound = self.handler, self.blocks, set(self.bound)
        self.handler = self.target()
        if cleanup is not None:
            self.blocks = [*blocks, Cleanup(cleanup, tuple(self.live), outer)]
        yield self.handler
        self.handler, self.blocks = outer, blocks
        if cleanup is not None:
            self.bound = bound
            cleanup()

    @contextmanager
    def always(self, cleanup: Callable[[], object]) -> Iterator[None]:
        """The same, for a cleanup that cannot fail, and can be done while an error is set."""
        end = self.label()
        with self.protected(cleanup) as handler:
            yield
        self.line(f"goto {end};")
        self.place(handler.label)
        cleanup()
        self.fail()
        self.place(end)

    def jump(self, target: Target, depth: int, result: str | None = None) -> None:
        """Leave all blocks but the first `depth`. A result is taken along."""
        with self.branch():
            while len(self.blocks) > depth:
                *self.blocks, block = self.blocks
                if isinstance(block, Cleanup):
                    self.keep_only(*block.live, result)
                    self.handler = block.handler
                    block.write()
            self.keep_only(*target.live, result)
            self.line(f"result = {result}; " * bool(result) + f"goto {target.label};")

    def keep_only(self, *kept: str | None) -> None:
        self.release(*[value for value in reversed(self.live) if value not in kept])

    def suspend(self, yielded: str) -> None:
        """Yield an owned value. What is sent in return is then in `sent`."""
        self.steps += 1
        self.spilled = max(self.spilled, len(self.live))
        for i, value in enumerate(self.live):
            self.line(f"spilled[{i}] = {value};")
        self.line(f"result = {yielded}; step = {self.steps}; goto suspended;")
        self.place(f"Y{self.steps}")
        for i, value in enumerate(self.live):
            self.line(f"{value} = take(spilled + {i});")


def borrowed(value: str) -> str:
    """The same value, for a use that must not release it."""
    return f"({value})"


def array(values: Sequence[str]) -> str:
    return f"(Value[]){{{', '.join(values)}}}, {len(values)}" if values else "NULL, 0"


def _the_codes_own(value: object, code: CodeType) -> object:
    """The very object that the interpreter would use, so that `is` and the order of a set agree."""
    codes = [code]
    for each in codes:
        for constant in each.co_consts:
            if _are_alike(constant, value):
                return constant
            if isinstance(constant, CodeType) and constant.co_name in COMPREHENSIONS:
                codes.append(constant)
    return sys.intern(value) if type(value) is str and value.isidentifier() else value


def _are_alike(one: Any, other: Any) -> bool:
    """Equality alone would take 1 for 1.0, and 0.0 for -0.0."""
    if type(one) is not type(other) or one != other:
        return False
    if isinstance(one, tuple):
        return all(map(_are_alike, one, other))
    if isinstance(one, frozenset):
        partners = {item: item for item in other}
        return all(_are_alike(item, partners[item]) for item in one)
    return not isinstance(one, float | complex) or repr(one) == repr(other)
