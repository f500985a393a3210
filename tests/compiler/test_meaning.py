"""Each construct does the same when compiled: values, types, order, errors, lines and warnings."""

import gc
import inspect
import itertools
import os
import re
import sys
import traceback
import warnings
from pathlib import Path
from types import CodeType

import language_cases
import pytest
from language_cases import CASES, T, Thing

import desim
from desim.compiler.sources import COMPREHENSIONS

FILE = language_cases.__file__


def model(outcomes, function, operands):
    sim = desim.Simulation(seed=1)
    sim.schedule(0, language_cases.record, outcomes, function, operands)
    sim.run()


def functions_in(code):
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            if inner.co_flags & inspect.CO_NEWLOCALS and inner.co_name not in COMPREHENSIONS:
                yield inner
            yield from functions_in(inner)


@pytest.fixture(scope="module")
def compiled():
    """All in one unit, so that no function has to wait until it is hot."""
    jitted = desim.jit(model)
    program = jitted._desim_begin()
    module = compile(Path(FILE).read_text(), FILE, "exec", dont_inherit=True)
    inits = [language_cases.Job.__init__.__code__, language_cases.Frozen.__init__.__code__]
    with pytest.MonkeyPatch.context() as patch:
        # That halves the time. Set CFLAGS=-O2 to test the code that a user gets.
        patch.setenv("CFLAGS", f"-Og {os.environ.get('CFLAGS', '')}")
        program.compile([*functions_in(module), *inits])
    assert program.obstacle is None
    return jitted


def describe(value):
    if isinstance(value, BaseException):
        steps = traceback.walk_tb(value.__traceback__)
        lines = [line for frame, line in steps if frame.f_code.co_filename == FILE]
        # Before Python 3.12 a comprehension has a frame of its own, on the same line.
        lines = [line for line, _ in itertools.groupby(lines)]
        links = describe([value.__cause__, value.__context__, value.__suppress_context__])
        return f"{type(value).__name__}({value}) at {lines} after {links}"
    if type(value) in (list, tuple):
        return f"{type(value).__name__}({', '.join(map(describe, value))})"
    return f"{type(value).__name__} {re.sub('0x[0-9a-f]+', '', repr(value))}"


def observe(run, function, operands):
    outcomes = []
    T.clear()
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        run(outcomes, function, operands)
    return {
        "outcome": describe(outcomes),
        "trace": describe(T),
        "warnings": [(w.category, str(w.message), Path(w.filename).name, w.lineno) for w in warned],
    }


def references(operands):
    """Small ints and the like are shared with the rest of Python, so their counts wander."""
    T.clear()
    gc.collect()
    own = [
        each
        for each in itertools.chain(*operands)
        if not isinstance(each, str | type | None) and not (isinstance(each, int) and each < 2**30)
    ]
    return Thing.alive, [sys.getrefcount(each) for each in own if repr(each) != "()"]


@pytest.fixture(scope="module", autouse=True)
def quick_collections():
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.mark.parametrize("name", CASES)
def test_a_case_does_the_same_when_compiled(name, compiled):
    function, operands = CASES[name]
    expected = [observe(model, function, each) for each in operands]
    before = references(operands)
    found = [observe(compiled, function, each) for each in operands]
    assert references(operands) == before
    differences = [
        f"{each!r}\n  expected {wanted[part]}\n  found    {got[part]}"
        for each, wanted, got in zip(operands, expected, found, strict=True)
        for part in wanted
        if wanted[part] != got[part]
    ]
    assert not differences, "\n".join([f"{len(differences)} differ", *differences[:8]])


def test_every_case_really_is_compiled(compiled):
    entered = set()
    before = sys.getprofile()
    sys.setprofile(lambda frame, *_: entered.add(frame.f_code))
    try:
        for function, operands in CASES.values():
            observe(compiled, function, operands[0])
    finally:
        sys.setprofile(before)
    assert model.__code__ in entered
    left = [name for name, (function, _) in CASES.items() if function.__code__ in entered]
    # From 3.14 on, Python puts annotations off until they are read.
    assert left == (["inner_functions"] if sys.version_info >= (3, 14) else [])
