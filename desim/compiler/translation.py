"""From a code object to a function of C, and from several of those to one file."""

import ast
import inspect
from collections.abc import Sequence
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

from desim.compiler.constructs import variables
from desim.compiler.constructs.dispatch import execute_all
from desim.compiler.errors import LeftToPython
from desim.compiler.scopes import Local, Scope
from desim.compiler.sites import Operation
from desim.compiler.sources import tree_of
from desim.compiler.writer import MOST_OPERANDS, Writer

ASYNC = inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR | inspect.CO_ITERABLE_COROUTINE

LOCALS = """\
Site *S = twin->sites;
Name *N = (Name *)(S + {sites});
const Value *K = (Value *)(N + {names});
PyObject *closure = function->func_closure;
Value result, caught{temporaries};
int status, is_over;"""

FUNCTION = """\
(const Value *arguments, Twin *twin, PyFunctionObject *function)
{{
{locals}
ENTER_FUNCTION;
Value v[] = {{{first_values}}};
{body}
result = NONE_VALUE;
returned:
{clearing}
depth--;
return result;
{unwinding}
failed: result = ERROR_VALUE; goto returned;
}}"""

GENERATOR = """\
(FrameHead *head, Value sent)
{{
Frame *frame = (Frame *)head;
Twin *twin = frame->twin;
PyFunctionObject *function = frame->function;
Value *v = frame->slots, *spilled = v + {slots};
{locals}
int step = head->step;
if (SELDOM(step < 0)) return rt.refuse_resuming(frame, sent);
head->step = STEP_RUNNING;
{entering}
{dispatch}
{body}
result = NONE_VALUE;
returned:
{clearing}
step = STEP_OVER;
suspended:
{leaving}
head->step = step;
return result;
{unwinding}
failed: rt.note_failure(frame); result = ERROR_VALUE; goto returned;
}}"""

UNIT = """\
#include "compiler/runtime/control.h"

{functions}

/* The processor foresees the branches of these two better than a jump through a pointer. */

static Value resume(FrameHead *head, Value sent)
{{
switch (head->place) {{ {generators} }}
__builtin_unreachable();
}}

static Value run(const Value *arguments, Twin *twin, PyFunctionObject *function)
{{
switch (twin->place) {{ {bodies} }}
__builtin_unreachable();
}}

static const Translation translations[] = {{
{entries}
}};

__attribute__((visibility("default"))) PyObject *desim_unit(void)
{{
static Unit unit = {{&rt, translations, {count}, &depth, run}};
return PyCapsule_New(&unit, UNIT_CAPSULE, NULL);
}}
"""


class Translation(NamedTuple):
    """`text` is a function without its name, and `sizes` the rest of the struct in runtime.h."""

    text: str
    is_generator: bool
    sizes: tuple[int, ...]
    operations: tuple[Operation, ...]
    names: tuple[str, ...]
    constants: tuple[object, ...]


def translate(code: CodeType) -> Translation:
    """Raises LeftToPython."""
    # Equal code objects may be from different files.
    return _translate(code, code.co_filename)


@lru_cache(maxsize=2048)
def _translate(code: CodeType, filename: str) -> Translation:
    if code.co_flags & ASYNC:
        raise LeftToPython("it is asynchronous", "A process is a plain `def` that uses `yield`.")
    try:
        definition = tree_of(code)
        w = Writer(Scope(code, definition))
        _write_body(w, definition)
    except RecursionError:
        raise LeftToPython("it is nested too deeply", "Split its longest expression.") from None
    scope, is_generator = w.scope, bool(code.co_flags & inspect.CO_GENERATOR)
    sizes = (
        len(scope.parameters),
        len(code.co_freevars),
        *map(len, (w.operations, w.names, w.constants)),
        scope.slots + w.spilled,
        any(scope.all(kind) for kind in (ast.Try, ast.With, ast.YieldFrom)),
    )
    text = _generator(w) if is_generator else _function(w)
    names = tuple(name for name, _ in w.names)
    return Translation(text, is_generator, sizes, tuple(w.operations), names, tuple(w.constants))


def _write_body(w: Writer, definition: ast.FunctionDef) -> None:
    scope = w.scope
    if len(scope.parameters) > MOST_OPERANDS:
        raise LeftToPython(f"it has more than {MOST_OPERANDS} parameters", "Group them.")
    if scope.code.co_flags & inspect.CO_GENERATOR:
        start = ast.Pass(**dict.fromkeys(["lineno", "end_lineno"], scope.code.co_firstlineno))
        start.col_offset = start.end_col_offset = 0
        w.fail_if(f"FAILED(sent) && rt.blame({w.site(start, 'error', 'pass')})")
        w.line("drop(sent);")
    w.bound = set(range(len(scope.parameters)))
    for name, variable in scope.variables.items():
        if isinstance(variable, Local) and variable.in_cell:
            variables.open_cell(w, definition, variable, name in scope.parameters)
    execute_all(definition.body, w)
    assert not w.live


def _parts(w: Writer) -> dict[str, str]:
    temporaries = "".join(f", t{i + 1}" for i in range(w.temporaries))
    return {
        "locals": LOCALS.format(
            temporaries=temporaries, sites=len(w.operations), names=len(w.names)
        ),
        "body": "\n".join(w.lines),
        "unwinding": "\n".join(
            f"{label}: drop_after_error({value}); goto {onward};"
            for (value, onward), label in w.unwinding.items()
        ),
    }


def _function(w: Writer) -> str:
    scope = w.scope
    # A parameter that keeps its value is borrowed from the caller.
    changes = [name in scope.assigned or name in scope.shared for name in scope.parameters]
    first = [f"share(arguments[{i}])" if c else f"arguments[{i}]" for i, c in enumerate(changes)]
    owned = changes + [True] * (scope.slots - len(changes))
    return FUNCTION.format(
        first_values=", ".join(first + ["EMPTY_VALUE"] * (scope.slots + 1 - len(first))),
        clearing=" ".join(f"drop(v[{i}]);" for i in range(scope.slots) if owned[i]),
        **_parts(w),
    )


def _generator(w: Writer) -> str:
    handles = bool(w.scope.all(ast.Try))
    return GENERATOR.format(
        slots=w.scope.slots,
        entering="PyThreadState *thread = bring_handling(frame);" * handles,
        leaving="put_handling_away(frame, thread);" * handles,
        dispatch="\n".join(f"if (step == {i}) goto Y{i};" for i in range(1, w.steps + 1)),
        clearing=" ".join(f"assign(v + {i}, EMPTY_VALUE);" for i in range(w.scope.slots)),
        **_parts(w),
    )


def unit_of(translations: Sequence[Translation]) -> str:
    parts: dict[str, list[str]] = {"functions": [], "generators": [], "bodies": [], "entries": []}
    for i, each in enumerate(translations):
        parts["functions"].append(f"static __attribute__((noinline)) Value f{i}{each.text}\n")
        if each.is_generator:
            parts["generators"].append(f"case {i}: return f{i}(head, sent);")
        else:
            parts["bodies"].append(f"case {i}: return f{i}(arguments, twin, function);")
        fields = ["NULL, resume" if each.is_generator else f"f{i}, NULL", *map(int, each.sizes)]
        parts["entries"].append(f"{{{', '.join(map(str, fields))}}},")
    texts = {name: "\n".join(lines) for name, lines in parts.items()}
    return UNIT.format(count=len(translations), **texts)
