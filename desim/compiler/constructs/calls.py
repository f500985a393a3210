"""Calls."""

import ast
import sys
from collections.abc import Sequence

from desim.compiler.constructs import variables
from desim.compiler.constructs.dispatch import evaluate, evaluate_object, evaluate_privately
from desim.compiler.constructs.displays import starred
from desim.compiler.errors import LeftToPython
from desim.compiler.writer import Writer


@evaluate.register
def _(node: ast.Call | ast.GeneratorExp, w: Writer) -> str:
    return evaluate_privately(node, w, "0")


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


def call(w: Writer, node: ast.AST, callee: str, arguments: Sequence[str], if_private: str) -> str:
    """For positional arguments alone."""
    site, count = call_site(w, node, len(arguments)), len(arguments)
    is_len = count == 1 and getattr(getattr(node, "func", None), "id", "") == "len"
    text = (
        f"call{'_len' * is_len}({site}, {callee}, {passed(arguments)}, {count}, {if_private}, OUT)"
    )
    return w.compute(text, *arguments, callee)


def _arguments(w: Writer, node: ast.Call, callee: str) -> list[str]:
    """The first may be for the callee's eyes only, as in sim.start(customer())."""
    may_be_used_up = len(node.args) == 1 or getattr(node.func, "attr", "") == "start"
    if getattr(node.func, "id", "") == "len":
        return [
            evaluate_object(each, w) for each in (*node.args, *[k.value for k in node.keywords])
        ]
    if_private = f"is_used_up_by({callee})" if may_be_used_up else "0"
    values = [evaluate_privately(each, w, if_private) for each in node.args[:1]]
    rest = [*node.args[1:], *[each.value for each in node.keywords]]
    return values + [evaluate(each, w) for each in rest]


@evaluate_privately.register
def _(node: ast.Call, w: Writer, if_private: str) -> str:
    if _is_bare_super(w, node):
        callee, *arguments = _super_and_arguments(w, node)
        return call(w, node, callee, arguments, "0")
    if not is_simple(node):
        return _call_with_stars(w, node, if_private)
    keywords = [each.arg for each in node.keywords if each.arg]
    owner = is_unbound = "EMPTY_VALUE"
    if isinstance(node.func, ast.Attribute):
        owner, callee = _method(w, node.func)
        is_unbound = w.hold("caught")
        w.line(f"ASSUME(!is_object({is_unbound}));")
    else:
        callee = evaluate_object(node.func, w)
    arguments = _arguments(w, node, callee)
    if not keywords and owner == "EMPTY_VALUE":
        return call(w, node, callee, arguments, if_private)
    site, count = call_site(w, node, len(arguments), keywords), len(arguments)
    caller = "call_by_name" if keywords else "call_method"
    given = f"{callee}, {is_unbound}, {passed(arguments, owner)}, {count}, {if_private}"
    return w.compute(f"{caller}({site}, {given}, OUT)", *arguments, owner, callee, is_unbound)


def _method(w: Writer, node: ast.Attribute) -> tuple[str, str]:
    """The owner, and what it has under that name. `caught` tells whether that is unbound."""
    if not (isinstance(node.value, ast.Call) and _is_bare_super(w, node.value)):
        owner, name = evaluate_object(node.value, w), w.name(node.attr, "read")
        site = w.site(node, "attribute", "return _0.N0", 1, node.attr)
        return owner, w.compute(f"get_method({site}, {name}, {owner}, &caught, OUT)")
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


def _call_with_stars(w: Writer, node: ast.Call, if_private: str) -> str:
    callee = evaluate(node.func, w)
    is_alone = len(node.args) == 1
    values, stars = starred(w, node.args, is_alone or not node.keywords)
    listed = [f"{star}_{i + 1}" for i, star in enumerate(stars)]
    if not node.keywords and not any(stars[:-1]):
        site = w.site(node, "call", f"return _0({', '.join(listed)})", len(values) + 1)
        text = (
            f"rt.call_starred({site}, {callee}, {passed(values)} + 1, {len(values)}, {if_private})"
        )
        return w.compute(text, *values, callee)
    for i, each in enumerate(node.keywords):
        values.append(evaluate(each.value, w))
        listed.append(f"N{i}=_{len(values)}" if each.arg else f"**_{len(values)}")
        if not each.arg and each is not node.keywords[-1]:
            template = "return {**_0} if isinstance(_0, dict) else _0"
            values[-1] = w.in_python(node, "star", template, values[-1:])
    names = [each.arg for each in node.keywords]
    return w.in_python(node, "star", f"return _0({', '.join(listed)})", [callee, *values], *names)
