"""What explain() prints: the lines that still go through Python, and what is compiled."""

import linecache
import os
from collections import Counter
from types import CodeType
from typing import TYPE_CHECKING, NamedTuple

from desim._tables import Printable, Table
from desim.compiler import cache
from desim.compiler.discovery import running_code
from desim.compiler.errors import LeftToPython
from desim.compiler.sites import Site
from desim.compiler.translation import translate

if TYPE_CHECKING:
    from desim.compiler.program import Program

MOST_LINES = 20
MOVE_OUT = "Do it once, before the run, if you can."

# By the kind of an operation: its reason, given the types of the operands, and its cure.
ADVICE = {
    "operator": ("an operator on {types}", "Use floats and ints, or single elements of arrays."),
    "truth": ("the truth of {types}", "Compare a number or a length."),
    "attribute": ("an attribute of {first}", "Keep its value in a variable or a plain attribute."),
    "item": ("an item of {first}", "Use a list, a dict, or an array of float64, int64 or bool."),
    "unpacking": ("unpacking {first}", "Unpack a tuple or a list."),
    "iteration": ("going through {first}", "Use a list."),
    "delegation": ("`yield from` a generator that is not compiled", "Write `yield from f(...)`."),
    "star": ("a * or a **", "Name the items one by one."),
    "set": ("making a set", "Use a tuple, or make the set before the run."),
    "format": ("formatting {first}", "Record the values, and format them after the run."),
    "function": ("giving a function defaults or annotations", "Define it before the run."),
    "global": ("a global in an unusual namespace", "Keep it in a variable."),
    "statement": ("an `import` or a `del`", MOVE_OUT),
}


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
        self.obstacle, self.has_run = obstacle, bool(program and program.linked)
        if program is None:
            return
        known = [code for code, _ in program.functions]
        for code in known or running_code([program.model], program.home, None):
            try:
                translate(code)
                self.functions[code] = None
            except LeftToPython as refusal:
                self.functions[code] = refusal
        passes: Counter[tuple[str, int, str, str]] = Counter()
        for twin, sites in program.linked.values():
            for site, count in zip(sites, twin.passes(), strict=True):
                if count and site.operation.kind != "error":
                    passes[site.code.co_filename, site.operation.span[0], *self._why(site)] += count
        for code, count in program.interpreted():
            if refusal := self.functions.get(code):
                where = code.co_filename, refusal.line or code.co_firstlineno
                passes[*where, f"all of {code.co_name}: {refusal.reason}", refusal.cure] += count
        self.lines = [Line(count, *rest) for rest, count in passes.most_common()]

    def _why(self, site: Site) -> tuple[str, str]:
        if site.operation.kind != "call":
            reason, cure = ADVICE[site.operation.kind]
            return reason.format(
                types=" and ".join(site.types), first="".join(site.types[:1])
            ), cure
        name, callee = site.callee_name, site.callee
        if site.is_distribution:
            return f"making a new {name}", "Make a sampler before the run, or scale what it draws."
        if callee is not None and callee in self.functions:
            if refusal := self.functions[callee]:
                return f"a call of {name}, which is not compiled", refusal.cure
            if callee.co_flags & 0x20:
                return (
                    f"the generator {name} is kept or handed on, so it stays Python's",
                    "Call it right in sim.start(...), `yield from` or `for`.",
                )
        return f"a call of {name}, which is not compiled", MOVE_OUT

    def _tables(self) -> list[Table]:
        if self.obstacle:
            return [Table("Nothing is compiled", [], [], [self.obstacle])]
        notes = [
            f"{line.passes:,} times, {_place(line.file, line.number)}: "
            f"{linecache.getline(line.file, line.number).strip()}\n"
            f"    {line.reason[0].upper()}{line.reason[1:]}. {line.cure}"
            for line in self.lines[:MOST_LINES]
        ]
        if len(self.lines) > MOST_LINES:
            notes.append(f"and {len(self.lines) - MOST_LINES} more")
        if not self.has_run:
            notes = ["Not known yet. Run the model once, in this process."]
        rows = [
            [
                code.co_qualname.replace(".<locals>", ""),
                _place(code.co_filename, code.co_firstlineno),
                "compiled" if why is None else f"interpreted: {why.reason}. {why.cure}",
            ]
            for code, why in self.functions.items()
        ]
        uncached = [why] if (why := cache.why_unused()) else []
        return [
            Table("Lines that go through Python", [], [], notes or ["None."]),
            Table("Functions", ["function", "where", "state"], rows, uncached, 3),
        ]


def _place(file: str, line: int) -> str:
    return f"{os.path.basename(file)}:{line}"
