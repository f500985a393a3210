"""Calls."""

import ast
import sys
from collections.abc import Sequence
from typing import TypeGuard

from desim.compiler.constructs import variables
from desim.compiler.constructs.dispatch import evaluate, evaluate_object, evaluate_privately
from desim.compiler.constructs.displays import starred
from desim.compiler.direct_calls import EFFECTS, HIDEABLE_NAMES, METHOD_NAMES
from desim.compiler.errors import LeftToPython
from desim.compiler.writer import Writer


@evaluate.register
def _(node: ast.Call | ast.GeneratorExp, w: Writer) -> str:
    return evaluate_privately(node, w, "PUBLIC")


def is_simple(node: ast.Call) -> bool:
    return all(each.arg for each in node.keywords) and ast.Starred not in map(type, node.args)


def call_site(w: Writer, node: ast.AST, count: int, keywords: Sequence[str] = ()) -> str:
    positional = count - len(keywords)
    listed = [f"_{i + 1}" for i in range(positional)]
    listed += [f"N{i}=_{positional + i + 1}" for i in range(len(keywords))]
    inner = ""
    match node:
        case ast.Call(args=[ast.Call(ast.Name(inner) | ast.Attribute(_, inner)), *_]):
            pass
    names = tuple(map(sys.intern, keywords))
    template = f"return _0({', '.join(listed)})"
    return w.site(node, "call", template, count + 1, *names, keywords=names, inner=inner)


def passed(arguments: Sequence[str], owner: str = "EMPTY_VALUE") -> str:
    return f"(Value[]){{{', '.join([owner, *arguments])}}}"


def call(w: Writer, node: ast.AST, callee: str, arguments: Sequence[str], audience: str) -> str:
    """For positional arguments alone."""
    site, count = call_site(w, node, len(arguments)), len(arguments)
    if not arguments:
        return w.compute(f"call_alone({site}, {callee}, {audience}, OUT)", callee)
    is_len = count == 1 and getattr(getattr(node, "func", None), "id", "") == "len"
    text = f"call{'_len' * is_len}({site}, {callee}, {passed(arguments)}, {count}, {audience}, OUT)"
    return w.compute(text, *arguments, callee)


def _arguments(w: Writer, node: ast.Call, callee: str) -> list[str]:
    """The first may be for the callee's eyes only, as in sim.start(customer())."""
    may_be_used_up = len(node.args) == 1 or getattr(node.func, "attr", "") == "start"
    if getattr(node.func, "id", "") == "len":
        return [
            evaluate_object(each, w) for each in (*node.args, *[k.value for k in node.keywords])
        ]
    audience = callee if may_be_used_up else "PUBLIC"
    values = [evaluate_privately(each, w, audience) for each in node.args[:1]]
    rest = [*node.args[1:], *[each.value for each in node.keywords]]
    return values + [evaluate(each, w) for each in rest]


@evaluate_privately.register
def _(node: ast.Call, w: Writer, audience: str) -> str:
    if _is_bare_super(w, node):
        callee, *arguments = _super_and_arguments(w, node)
        return call(w, node, callee, arguments, "PUBLIC")
    if not is_simple(node):
        return _call_with_stars(w, node, audience)
    keywords = [each.arg for each in node.keywords if each.arg]
    owner = is_unbound = "EMPTY_VALUE"
    if isinstance(node.func, ast.Attribute):
        owner, callee, is_unbound = _method(w, node.func)
    else:
        callee = evaluate_object(node.func, w)
    arguments = _arguments(w, node, callee)
    if not keywords and owner == "EMPTY_VALUE":
        return call(w, node, callee, arguments, audience)
    site, count = call_site(w, node, len(arguments), keywords), len(arguments)
    caller = "call_by_name" if keywords else _caller(w, node)
    given = f"{callee}, {is_unbound}, {passed(arguments, owner)}, {count}, {audience}"
    return w.compute(f"{caller}({site}, {given}, OUT)", *arguments, owner, callee, is_unbound)


def is_bare_request(node: ast.expr) -> TypeGuard[ast.Call]:
    match node:
        case ast.Call(ast.Attribute(_, "request"), [], []):
            return True
    return False


def request(w: Writer, node: ast.Call) -> tuple[str, str]:
    """For one that is entered and then yielded at once. Gives it, and `waited` of control.h."""
    assert isinstance(node.func, ast.Attribute)
    (owner, callee, is_unbound), waited = _method(w, node.func), w.temporary()
    w.line(f"{waited} = EMPTY_VALUE;")
    given = f"{call_site(w, node, 0)}, {callee}, {is_unbound}, {owner}, frame, &{waited}"
    return w.compute(f"call_request({given}, OUT)", owner, callee, is_unbound), waited


def _caller(w: Writer, node: ast.Call) -> str:
    """Any of them calls any method. The name tells which is likely to be the quickest."""
    name = getattr(node.func, "attr", "")
    is_statement = any(each.value is node for each in w.scope.all(ast.Expr))
    if name in EFFECTS and len(node.args) == 1 and is_statement:
        return "call_for_effect"
    return "call_likely_native" if name in METHOD_NAMES else "call_method"


def _getter(name: str) -> str:
    """The same for looking it up."""
    if name in HIDEABLE_NAMES:
        return "get_hideable_native"
    return "get_likely_native" if name in METHOD_NAMES else "get_method"


def _method(w: Writer, node: ast.Attribute) -> tuple[str, str, str]:
    """The owner, what it has under that name, and whether that is unbound."""
    owner, found = _look_up(w, node)
    is_unbound = w.hold("caught")
    w.line(f"ASSUME(!is_object({is_unbound}));")
    return owner, found, is_unbound


def _look_up(w: Writer, node: ast.Attribute) -> tuple[str, str]:
    if not (isinstance(node.value, ast.Call) and _is_bare_super(w, node.value)):
        owner, name = evaluate_object(node.value, w), w.name(node.attr, "read")
        site = w.site(node, "attribute", "return _0.N0", 1, node.attr)
        return owner, w.compute(f"{_getter(node.attr)}({site}, {name}, {owner}, &caught, OUT)")
    parts = _super_and_arguments(w, node.value)
    site = w.site(node, "attribute", "return _0(_1, _2).N0", 3, node.attr)
    found = f"rt.read_inherited({site}, {w.name(node.attr, 'super')}, {', '.join(parts)})"
    return parts[2], w.compute(f"split_method({found}, &caught, OUT)", *parts[:2])


def _is_bare_super(w: Writer, node: ast.Call) -> bool:
    return getattr(node.func, "id", "") == "super" and not node.args and not node.keywords


def _super_and_arguments(w: Writer, node: ast.Call) -> list[str]:
    code = w.scope.code
    first = w.scope.parameters[0] if code.co_argcount else ""
    if "__class__" not in code.co_freevars or first in ("", ".0") or w.scope.find("super"):
        raise LeftToPython("its super() is in no method", "Give super its arguments.", node.lineno)
    return [variables.read(w, node, name) for name in ("super", "__class__", first)]


def _call_with_stars(w: Writer, node: ast.Call, audience: str) -> str:
    callee = evaluate(node.func, w)
    is_alone = len(node.args) == 1
    values, stars = starred(w, node.args, is_alone or not node.keywords)
    listed = [f"{star}_{i + 1}" for i, star in enumerate(stars)]
    if not node.keywords and not any(stars[:-1]):
        site = w.site(node, "call", f"return _0({', '.join(listed)})", len(values) + 1)
        return _spread(w, "call_starred", site, callee, values, audience)
    for i, each in enumerate(node.keywords):
        values.append(evaluate(each.value, w))
        listed.append(f"N{i}=_{len(values)}" if each.arg else f"**_{len(values)}")
        if not each.arg and each is not node.keywords[-1]:
            template = "return {**_0} if isinstance(_0, dict) else _0"
            values[-1] = w.in_python(node, "star", template, values[-1:])
    names, template = [each.arg for each in node.keywords], f"return _0({', '.join(listed)})"
    if any(stars) or None in names[:-1]:
        return w.in_python(node, "star", template, [callee, *values], *names)
    keywords = tuple(sys.intern(name) for name in names if name)
    site = w.site(node, "call", template, len(values) + 1, *names, keywords=keywords)
    return _spread(w, "call_with_dict", site, callee, values, audience)


def _spread(
    w: Writer, caller: str, site: str, callee: str, values: list[str], audience: str
) -> str:
    given = f"{passed(values)} + 1, {len(values)}, is_private({audience})"
    return w.compute(f"rt.{caller}({site}, {callee}, {given})", *values, callee)
