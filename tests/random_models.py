"""Seeded random model programs, for comparing `desim.jit` with the interpreter.

`python tests/random_models.py FIRST LAST` compares them for these seeds, both included, and stops
at the first difference. It prints that and the path of the program, which it leaves in place.
"""

import ast
import dataclasses
import enum
import gc
import importlib.util
import itertools
import random
import re
import shutil
import sys
import tempfile
import traceback
import warnings
from collections import deque
from fractions import Fraction
from pathlib import Path
from textwrap import dedent, indent
from unittest import mock

import numpy as np
from random_expressions import EXPRESSIONS, LEAVES, PLACES, POOLS, WORDS
from random_statements import (
    CAST,
    COMPOUND,
    DEFINITIONS,
    ERRAND,
    FAILURES,
    HELPER,
    JUMPS,
    PHRASES,
    PRELUDE,
    RUNS,
    SET_UP,
    SETTINGS,
    SIMPLE,
    STATE,
    SUMS,
    TICK,
    WORKER,
)

import desim

CHOICES = WORDS | PHRASES | SETTINGS
REBOUND_GLOBALS = {"G0", "G1", "abs", "len", "min", "max", "sqrt", "twist"}
STATEMENT_ONLY = {"waiting", "delegating", "binding"}
PHASES = [
    [("ints", "ints")],
    [("floats", "floats")],
    [("ints", "floats"), ("floats", "ints")],
    [("tame", "tame"), ("ints", "ints"), ("floats", "floats")],
    [("ints", "tame"), ("ints", "ints"), ("odd", "ints"), ("floats", "odd")],
    [("floats", "tame"), ("tame", "floats"), ("odd", "odd"), ("tame", "odd")],
    [("tame", "tame"), ("odd", "tame"), ("ints", "floats"), ("ints", "ints")],
]
CASE_COUNT = 96


@dataclasses.dataclass(frozen=True)
class Scope:
    """What may be written at some point of a program, and how deep it may still nest."""

    topics: frozenset[str]
    depth: int = 2
    blocks: int = 2

    def but(self, *, add=(), remove=(), **changes):
        topics = self.topics.union(add).difference(remove)
        return dataclasses.replace(self, topics=topics, **changes)


class Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.serial = itertools.count()
        self.topics = self.random.sample([*STATE, "rebinding"], 2)
        self.state_is_global = self.random.random() < 0.3
        self.homes = dict.fromkeys(REBOUND_GLOBALS, "global") | dict.fromkeys(
            ["c0", "c1", "draw"], "nonlocal"
        )

    def module(self):
        rng = self.random
        plain = Scope(frozenset(["arithmetic"]))
        scope = plain.but(add=["builtins", "binding", "cells", "engine", *self.topics])
        state = "\n".join(self.fill(STATE[topic], plain) for topic in self.topics if topic in STATE)
        names = sorted(assigned_in(state))
        self.homes |= dict.fromkeys(names, "global" if self.state_is_global else "nonlocal")
        self.watched = "".join(f", {name}" for name in names)
        model = [
            "global note, G0",
            "" if self.state_is_global else state,
            self.fill(SET_UP, plain),
            f"note = sim.witness.watch(lambda: (c0, c1{self.watched}))",
            "sim.witness.log = desim.EventLog(sim)" if rng.random() < 0.4 else "",
            self.function(HELPER, scope.but(add=["returning"]), 5),
            self.function(ERRAND, scope.but(add=["returning", "waiting"]), 5),
            self.function(WORKER, scope.but(add=["calls", "waiting", "delegating"]), 28),
            self.function(TICK, scope.but(add=["calls"]), 18),
            self.fill(CAST, plain),
            rng.choice(FAILURES) if rng.random() < 0.25 else "",
            rng.choice(RUNS),
            "return {'now': sim.now, 'c0': c0, 'results': [each.result for each in crew]}",
        ]
        parts = [
            self.fill(PRELUDE, plain),
            *(self.fill(DEFINITIONS.get(topic, ""), plain) for topic in self.topics),
            self.cases(),
            state if self.state_is_global else "",
            "def model(sim):\n" + indent("\n".join(filter(None, model)), "    "),
        ]
        lines = "\n\n".join(filter(None, parts)).splitlines()
        return "".join(line.replace("$line", str(i)) + "\n" for i, line in enumerate(lines, 1))

    def cases(self):
        """Pairs of operands. Their types hold for a while and then change, as a compiler fears."""
        phases = self.random.choice(PHASES)
        pairs = [
            ", ".join(self.random.choice(POOLS[pool]) for pool in phase)
            for phase in phases
            for _ in range(CASE_COUNT // len(phases))
        ]
        rows = ("".join(f"({p}), " for p in pairs[i : i + 4]) for i in range(0, len(pairs), 4))
        return "CASES = [\n" + "".join(f"    {row.strip()}\n" for row in rows) + "]"

    def function(self, frame, scope, size):
        loops = frame in (WORKER, TICK)
        # Arithmetic has the most ways to go wrong, so every function has some at its top level.
        pieces = [self.fill(self.random.choice(SUMS), scope) for _ in range(3 if loops else 1)]
        if "waiting" in scope.topics:
            pieces.append(self.statement(scope, topic="waiting"))
        while sum(piece.count("\n") + 2 for piece in pieces) < size:
            pieces.append(self.statement(scope))
        self.random.shuffle(pieces)
        if loops:
            pieces.append(f"note(($line, n, u, x, y, G0, c0{self.watched}))")
            pieces.append("T.append(($line, G1, c1))" + "\nyield 0.25" * (frame is WORKER))
        # What the other two raise is left to their callers at times, to cross a frame.
        body = "\n".join(guarded(p) if loops or self.random.random() < 0.7 else p for p in pieces)
        text = substitute(self.fill(frame, scope), "$body", body)
        assigned = sorted(assigned_in(re.sub(r"\$(line|declare)", "0", text)) & set(self.homes))
        declarations = [
            f"{home} {', '.join(names)}"
            for home in ("global", "nonlocal")
            if (names := [name for name in assigned if self.homes[name] == home])
        ]
        return "\n" + substitute(text, "$declare", "\n".join(declarations)) + "\n"

    def statement(self, scope, topic=None):
        is_compound = self.random.random() < (0, 0.15, 0.4)[scope.blocks]
        table = COMPOUND if is_compound else SIMPLE
        template = self.random.choice(table[topic]) if topic else self.pick(table, scope)
        template = template.replace("$counter", f"turn{next(self.serial)}")
        # Shallow expressions are mostly valid for their operands, so they reach their last step.
        return self.fill(template, scope.but(depth=self.random.choice([1, 1, 2, 2, 3])))

    def block(self, scope):
        scope = scope.but(blocks=scope.blocks - 1)
        statements = [self.statement(scope)]
        if self.random.random() < 0.3:
            statements.append(self.fill("if $test: $jump", scope.but(depth=0)))
        return "\n".join(statements)

    def pick(self, table, scope):
        topics = [topic for topic in table if topic in scope.topics]
        weights = [{"arithmetic": 3, "binding": 0.3}.get(topic, 1) for topic in topics]
        return self.random.choice(table[self.random.choices(topics, weights)[0]])

    def fill(self, template, scope):
        def replace(match):
            margin = match[1] or ""
            return indent(self.expand(match[2], scope), margin)

        return re.sub(r"(?m)(^ +)?\$([a-z_]+)", replace, dedent(template).strip("\n"))

    def expand(self, kind, scope):
        match kind:
            case "line" | "body" | "declare":
                return f"${kind}"
            case "block":
                return self.block(scope)
            case "loop":
                return self.block(scope.but(add=["looping"]))
            case "jump":
                return self.fill(self.pick(JUMPS, scope), scope.but(depth=0))
            case "place":
                return self.fill(self.pick(PLACES, scope), scope)
            case "item":
                inner = scope.but(remove=STATEMENT_ONLY)
                return self.fill(self.random.choice(["(j $op $number)", "$number", "j"]), inner)
            case _ if kind in CHOICES:
                return self.fill(self.random.choice(CHOICES[kind]), scope)
        if kind == "numbers":
            # It may be the iterable of a comprehension, where `yield` and `:=` are not allowed.
            scope = scope.but(remove=STATEMENT_ONLY)
        if scope.depth == 0 or self.random.random() < 0.1:
            return self.fill(self.random.choice(LEAVES[kind]), scope)
        return self.fill(self.pick(EXPRESSIONS[kind], scope), scope.but(depth=scope.depth - 1))


def guarded(statement):
    if "\n" in statement or statement.startswith("if "):
        return f"try:\n{indent(statement, '    ')}\nexcept Exception as error: note(error)"
    return f"try: {statement}\nexcept Exception as error: note(error)"


def substitute(text, mark, lines):
    return re.sub(rf"(?m)^( *){re.escape(mark)}$", lambda match: indent(lines, match[1]), text)


def assigned_in(source):
    names = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name))
    return {name.id for name in names if not isinstance(name.ctx, ast.Load)}


def source_of(seed):
    """The text of a module whose `model(sim)` is to be run by `observe`."""
    return Writer(seed).module()


def describe(value, file):
    """The type and the exact value, with no address, and without running any of the model."""
    kind = type(value).__name__

    def each(values):
        return ", ".join(describe(item, file) for item in values)

    match value:
        case enum.Enum():
            return f"{kind}.{value.name}"
        case float() | np.floating():
            return f"{kind} {float(value).hex()}"
        case int() if value.bit_length() > 200:
            return f"{kind} of {value.bit_length()} bits, {value % (2**127 - 1)} mod 2**127 - 1"
        case Fraction():
            return f"{kind}({each(value.as_integer_ratio())})"
        case None | int() | complex() | str() | np.generic():
            return f"{kind} {without_addresses(repr(value))}"
        case list() | tuple() | deque():
            return f"{kind}({each(value)})"
        case dict():
            return f"{kind}({each(value.items())})"
        case np.ndarray():
            return f"{kind} {value.dtype} {value.flags.writeable} {each([value.tolist()])}"
        case type():
            return f"class {value.__name__}"
        case BaseException():
            chain = each([type(value.__context__), type(value.__cause__)])
            return (
                f"{kind}({each(value.args)}) at lines {lines_of(value, file)[-1:]}, context and "
                f"cause {chain}, suppressed {value.__suppress_context__}"
            )
    if type(value).__module__ != Path(file).stem:
        return kind
    slots = getattr(type(value), "__slots__", ())
    fields = {name: getattr(value, name) for name in slots if hasattr(value, name)}
    return f"{kind}({each((fields or getattr(value, '__dict__', {})).items())})"


def without_addresses(text):
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def lines_of(error, file):
    frames = traceback.walk_tb(error.__traceback__)
    return [line for frame, line in frames if frame.f_code.co_filename == file]


class Witness:
    """How a model shows `observe` its variables, whatever has been wrapped around the model."""

    log = None

    def watch(self, closure):
        self.cells = dict(zip(closure.__code__.co_freevars, closure.__closure__, strict=True))
        self.globals, self.file = closure.__globals__, closure.__code__.co_filename
        # A generator's `send` is opaque to the compiler, which would follow a function.
        notes = take_notes(self.globals["T"], self.file)
        next(notes)
        return notes.send

    def variables(self):
        for name, cell in self.cells.items():
            yield name, cell.cell_contents if cell != type(cell)() else "unbound"
        for name, value in sorted(self.globals.items()):
            if not name.startswith("__") and name not in ("T", "CASES"):
                yield name, value


class Note(str):
    """A value that has been described already."""


def take_notes(trace, file):
    while True:
        trace.append(Note(describe((yield), file)))


STATISTICS = """count sum mean variance min max integral level items capacity in_use waiting
utilization requests granted timed_out refused withdrawn preempted ejected total by_kind"""


def statistics(sim):
    for owner in [*sim._stations, *sim._collectors, *sim._desim_counters]:
        names = [name for name in STATISTICS.split() if hasattr(owner, name)]
        yield owner.name, {name: getattr(owner, name) for name in names}
    yield from sim.report().rows
    yield "now", sim.now
    # The next number shows whether a stream has given as many.
    yield from ((name, stream.random()) for name, stream in sorted(sim._streams.items()))


def run_once(model):
    sim = desim.Simulation(seed=1)
    witness = sim.witness = Witness()
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            outcome = [model(sim)]
        except Exception as error:
            if not hasattr(witness, "file"):
                raise
            notes = getattr(error, "__notes__", [])
            outcome = [describe(error, witness.file), notes, lines_of(error, witness.file)]
    sections = {
        "trace": witness.globals["T"],
        "warnings": [(w.category, str(w.message), Path(w.filename).name, w.lineno) for w in warned],
        "outcome": outcome,
        "variables": witness.variables(),
        "statistics": statistics(sim),
        "log": witness.log or (),
    }
    record = {
        name: [str(v) if type(v) is Note else describe(v, witness.file) for v in values]
        for name, values in sections.items()
    }
    witness.globals["DROPPED"].append(("the run is over",))
    return record, witness.globals["DROPPED"]


def ignore(unraisable):
    """A mock would keep its argument, and so the simulation, alive."""


def observe(model):
    """Run a model of `source_of`, freshly imported. Gives lists of strings, by section."""
    # The processes that are dropped in mid-statement go on in an order that is the collector's.
    # So only the workers that have reached their last wait are recorded, and those are sorted.
    with warnings.catch_warnings(), mock.patch.object(sys, "unraisablehook", ignore):
        warnings.simplefilter("ignore")
        record, dropped = run_once(model)
        gc.collect()
    return record | {"dropped": sorted(map(repr, dropped))}


def load(path):
    """The model in a file, with globals of its own."""
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SyntaxWarning)
        spec.loader.exec_module(module)
    return module.model


def write(seed, folder):
    path = Path(folder, f"random_model_{seed}.py")
    path.write_text(source_of(seed), encoding="utf-8")
    return path


def first_difference(expected, found):
    """Where two records part, in words, or None. An entry of the trace starts with its line."""
    for section, entries in expected.items():
        for i, (wanted, got) in enumerate(itertools.zip_longest(entries, found[section])):
            if wanted != got:
                before = entries[i - 1] if i else None
                return f"{section}[{i}]\n  after    {before}\n  expected {wanted}\n  found    {got}"
    return None


def difference_when_compiled(path):
    return first_difference(observe(load(path)), observe(desim.jit(load(path))))


def main(first, last):
    folder = tempfile.mkdtemp(prefix="random-models-")
    for seed in range(first, last + 1):
        path = write(seed, folder)
        print(path, end=": ", flush=True)
        if difference := difference_when_compiled(path):
            sys.exit(difference)
        print("the same")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
