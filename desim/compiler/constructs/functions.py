"""Inner functions and generator expressions; and leaving a function by `return` or `yield`."""

import ast
import sys

from desim.compiler.constructs import variables
from desim.compiler.constructs.calls import call
from desim.compiler.constructs.dispatch import evaluate, evaluate_privately, execute, unknown
from desim.compiler.constructs.displays import make
from desim.compiler.errors import LeftToPython
from desim.compiler.sources import FUTURE_FLAGS, Scoped
from desim.compiler.writer import Target, Writer, array, borrowed


def _closure(w: Writer, node: Scoped) -> str:
    """A real function, on real cells. Its own twin is found when it is called."""
    code = w.scope.code_of(node)
    parts = [w.constant(code)]
    for name in code.co_freevars:
        variable = w.scope.find(name)
        if variable is None:
            raise unknown(node)
        parts.append(variables.cell_of(variable))
    return w.compute(f"rt.make_function({w.site(node, 'error', 'pass')}, function, {array(parts)})")


def _annotations(w: Writer, node: ast.FunctionDef) -> dict[str, ast.expr]:
    given = node.args
    parameters = [*given.args, *given.posonlyargs, given.vararg, *given.kwonlyargs, given.kwarg]
    found = {each.arg: each.annotation for each in parameters if each and each.annotation}
    found |= {"return": node.returns} if node.returns else {}
    if found and sys.version_info >= (3, 14):
        raise LeftToPython(
            "it defines a function with annotations", "Define that one before the run.", node.lineno
        )
    if w.scope.code.co_flags & FUTURE_FLAGS:
        return {name: ast.Constant(ast.unparse(value)) for name, value in found.items()}
    return found


def _function(w: Writer, node: ast.FunctionDef | ast.Lambda) -> str:
    given, settings = node.args, {}
    if given.defaults:
        defaults = [evaluate(each, w) for each in given.defaults]
        settings["__defaults__"] = make(w, node, "tuple", defaults)
    by_name = zip(given.kwonlyargs, given.kw_defaults, strict=True)
    for attribute, entries in {
        "__kwdefaults__": {each.arg: value for each, value in by_name if value},
        "__annotations__": _annotations(w, node) if isinstance(node, ast.FunctionDef) else {},
    }.items():
        if entries:
            parts = [part for k, v in entries.items() for part in (w.constant(k), evaluate(v, w))]
            settings[attribute] = make(w, node, "dict", parts)
    made = _closure(w, node)
    for attribute, value in settings.items():
        w.release(w.in_python(node, "function", "_0.N0 = _1", [borrowed(made), value], attribute))
    return made


@evaluate.register
def _(node: ast.Lambda, w: Writer) -> str:
    return _function(w, node)


@execute.register
def _(node: ast.FunctionDef, w: Writer) -> None:
    decorators = [(each, evaluate(each, w)) for each in node.decorator_list]
    made = _function(w, node)
    for each, decorator in reversed(decorators):
        made = call(w, each, decorator, [made], "PUBLIC")
    variables.write(w, node, node.name, made)


@evaluate_privately.register
def _(node: ast.GeneratorExp, w: Writer, audience: str) -> str:
    if any(loop.is_async for loop in node.generators):
        raise unknown(node)
    source = evaluate(node.generators[0].iter, w)
    site = w.site(node, "iteration", "return iter(_0)", 1)
    iterator = w.compute(f"rt.make_iterator({site}, {source})", source)
    return call(w, node, _closure(w, node), [iterator], audience)


@execute.register
def _(node: ast.Return, w: Writer) -> None:
    result = w.own(evaluate(node.value or ast.Constant(None), w))
    w.jump(Target("returned", ()), 0, result)
    w.live.remove(result)


@evaluate.register
def _(node: ast.Yield, w: Writer) -> str:
    value, over = evaluate(node.value or ast.Constant(None), w), w.label()
    entering = w.entering.pop(node, "0, EMPTY_VALUE")
    w.line(f"sent = wait_in_place(frame, {value}, {entering});")
    w.line("if (sent != EMPTY_VALUE) {")
    with w.branch():
        w.release(value)
    w.line(f"if (sent != SUSPENDED_VALUE) goto {over};")
    w.line(f"result = NONE_VALUE; }} else result = {w.hand_over(value)};")
    w.suspend("result")
    w.place(over)
    w.fail_if(f"FAILED(sent) && (rt.note_throw({w.site(node, 'error', 'pass')}, frame), 1)")
    return w.hold("sent")


@evaluate.register
def _(node: ast.YieldFrom, w: Writer) -> str:
    source = evaluate_privately(node.value, w, "PRIVATE")
    site = w.site(node, "delegation", "return iter(_0)", 1)
    inner = w.compute(f"rt.begin_delegating({site}, frame, {source})", source)
    again, over = w.label(), w.label()
    w.line("sent = NONE_VALUE;")
    w.place(again)
    item = w.compute(f"pass_on({site}, frame, {inner}, sent, &is_over)")
    w.line(f"if (is_over) goto {over};")
    with w.branch():
        w.suspend(w.hand_over(item))
        w.line(f"goto {again};")
    w.place(over)
    w.release(inner)
    return item
