"""What explain() prints: the lines that still go through Python, and what is compiled."""

import ast
import contextlib
import inspect
import linecache
import os
import sys
from collections import Counter
from types import CodeType
from typing import TYPE_CHECKING, NamedTuple

from numpy.random import Generator

from desim._tables import Printable, Table
from desim.compiler import cache
from desim.compiler.discovery import is_the_models, running_code
from desim.compiler.errors import LeftToPython
from desim.compiler.sites import Site, span_of
from desim.compiler.sources import is_dataclass_init, name_of, tree_of
from desim.compiler.translation import translate

if TYPE_CHECKING:
    from desim.compiler.program import Program

MOST_LINES = 20
FEW_DISTRIBUTIONS = 16  # a site keeps so many, and makes none of them twice
HEADER = ("function", "where", "state")
NOTHING_FOUND = (
    "No process, event or scheduled function of the model has been found so far. "
    "A ready model, from desim.models, is machine code as it is."
)
NOT_RUN = (
    "Not known, since sim.run has run none of these functions in this process. "
    "Run the model once, with workers=1."
)
OF_SIMPY = "An Environment of desim.simpy compiles nothing."
MOVE_OUT = "Do it once, before the run, if you can."

# By the kind of an operation: its reason, given the types of the operands, and its cure.
ADVICE = {
    "operator": (
        "Python does the arithmetic or the comparison on {types}",
        "Use floats and ints, or single elements of arrays of float64 or int64.",
    ),
    "truth": ("Python decides whether {first} is true", "Compare a number or a length."),
    "attribute": (
        "Python looks up an attribute of {first}",
        "Keep its value in a variable or a plain attribute.",
    ),
    "item": (
        "Python indexes {first}",
        "Use a list or a dict, or single elements of an array whose dtype is float, int or bool.",
    ),
    "unpacking": ("Python unpacks {first}", "Unpack a tuple or a list."),
    "iteration": ("Python loops over {first}", "Loop over a list, a tuple or a range."),
    "delegation": (
        "`yield from` is given a generator that is not compiled",
        "Call the function right there: `yield from f(...)`.",
    ),
    "star": ("Python spreads out a * or a **", "Name the items one by one."),
    "set": ("Python makes a set with a * or of constants", MOVE_OUT),
    "format": (
        "Python formats {first} as text",
        "Record the values, and format them after the run.",
    ),
    "function": (
        "Python defines a function that has defaults or annotations",
        "Define it before the run.",
    ),
    "global": ("Python reads or sets a global of an unusual namespace", "Keep it in a variable."),
    "statement": ("Python carries out an `import` or a `del`", MOVE_OUT),
}
OF_NUMPYS_GENERATOR = "Draw with sim.stream(name).sampler(distribution), which is compiled."
OF_A_LIBRARY = "If it is hot, do the same with plain loops and arithmetic, or outside the run."
NOT_HOT = LeftToPython(
    "it was not foreseen, and has had few calls", "It is compiled once it has had many."
)


class Line(NamedTuple):
    passes: int
    file: str
    number: int
    reason: str
    cure: str


class Explanation(Printable):
    """`lines` go through Python, the hottest first. `functions` has None for a compiled one, and
    for any other the reason that it is not."""

    def __init__(self, program: "Program | None", obstacle: str | None) -> None:
        self.lines: list[Line] = []
        self.functions: dict[CodeType, LeftToPython | None] = {}
        self.obstacle, self.has_run = obstacle, bool(program and program.functions)
        if program is None:
            return
        for (code, _), found in program.functions.items():
            self.functions[code] = found if isinstance(found, LeftToPython) else None
        if not self.has_run:
            foreseen = running_code(program.roots, program.home, None)
            self.functions = {code: _refusal(code) for code in foreseen}
        passes: Counter[tuple[str, int, str, str]] = Counter()
        for code, count in program.interpreted():
            if not is_the_models(code, program.home):
                continue
            if refusal := self.functions.setdefault(code, NOT_HOT):
                where = code.co_filename, refusal.line or code.co_firstlineno
                reason = f"All of {name_of(code)} is interpreted, since {refusal.reason}"
                passes[*where, reason, refusal.cure] += count
        for twin, sites in program.linked.values():
            for site, count in zip(sites, twin.passes(), strict=True):
                if (
                    count > FEW_DISTRIBUTIONS * site.is_distribution
                    and site.operation.kind != "error"
                ):
                    passes[site.code.co_filename, site.operation.span[0], *self._why(site)] += count
        self.lines = [Line(count, *rest) for rest, count in passes.most_common()]

    def _why(self, site: Site) -> tuple[str, str]:
        if site.operation.kind != "call":
            reason, cure = ADVICE[site.operation.kind]
            types = [
                "a class" if name == "type" else f"a value of type {name}"
                for name in site.types[:1]
            ]
            return reason.format(types=" and ".join(site.types), first="".join(types)), cure
        name, callee = _as_written(site), site.callee
        if site.is_distribution:
            return (
                f"Python makes a new {site.callee_name}",
                "Make a sampler before the run, and scale what it draws if need be.",
            )
        if callee is not None and callee in self.functions:
            if refusal := self.functions[callee]:
                return f"Python calls {name}, which is interpreted", refusal.cure
            if callee.co_name == "<genexpr>":
                return (
                    "Python runs a generator expression that is kept or handed on",
                    "Write a list comprehension instead.",
                )
            if callee.co_flags & inspect.CO_GENERATOR:
                return (
                    f"The generator from {name} is kept or handed on, so Python runs it",
                    "Call it right in sim.start(...), `yield from` or `for`.",
                )
        is_a_draw = callee is None and "." in name and name.rpartition(".")[2] in vars(Generator)
        return f"Python calls {name}", OF_NUMPYS_GENERATOR if is_a_draw else OF_A_LIBRARY

    def _tables(self) -> list[Table]:
        if self.obstacle:
            return [Table("Nothing is compiled", [], [], [self.obstacle])]
        if not self.functions:
            return [Table("Nothing is compiled", [], [], [NOTHING_FOUND])]
        notes = _entries(self.lines)
        if len(notes) > MOST_LINES:
            notes[MOST_LINES:] = [f"and {len(notes) - MOST_LINES} more"]
        if not self.has_run:
            notes = [NOT_RUN, *[OF_SIMPY] * ("desim.simpy" in sys.modules)]
        compiled = "compiled" if self.has_run else "can be compiled"
        rows = [
            [
                name_of(code),
                "a dataclass"
                if is_dataclass_init(code)
                else _place(code.co_filename, code.co_firstlineno),
                compiled if why is None else f"interpreted, since {why.reason}. {why.cure}",
            ]
            for code, why in self.functions.items()
        ]
        uncached = [why] if (why := cache.why_unused()) else []
        return [
            Table("Lines that go through Python, the hottest first", [], [], notes or ["None."]),
            Table("Functions that can run inside sim.run", HEADER, rows, uncached, len(HEADER)),
        ]


def _entries(lines: list[Line]) -> list[str]:
    """One for each line of the model, under the count of its hottest reason."""
    entries: dict[tuple[str, int], str] = {}
    for passes, file, number, reason, cure in lines:
        head = f"{passes:,} time{'s' * (passes > 1)}, {_place(file, number)}: "
        before = entries.get((file, number), head + linecache.getline(file, number).strip())
        entries[file, number] = f"{before}\n    {reason}. {cure}"
    return list(entries.values())


def _refusal(code: CodeType) -> LeftToPython | None:
    try:
        translate(code)
    except LeftToPython as refusal:
        return refusal
    return None


def _as_written(site: Site) -> str:
    """What the model calls it, such as `rng.choice`. A callable need not know its own name."""
    with contextlib.suppress(LeftToPython):
        for node in ast.walk(tree_of(site.code)):
            if isinstance(node, ast.Call) and span_of(node) == site.operation.span:
                return ast.unparse(node.func)
    return site.callee_name


def _place(file: str, line: int) -> str:
    return f"{os.path.basename(file)}:{line}"
