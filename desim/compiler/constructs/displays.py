"""Tuples, lists, sets, dicts, slices and f-strings, as they are written out."""

import ast
import sys
from collections.abc import Sequence
from itertools import takewhile

from desim.compiler.constructs.dispatch import evaluate
from desim.compiler.constructs.operators import constant_set, literal
from desim.compiler.writer import Writer, array, borrowed


def make(w: Writer, node: ast.AST, kind: str, parts: Sequence[str]) -> str:
    return w.compute(f"rt.make_{kind}({w.site(node, 'error', 'pass')}, {array(parts)})", *parts)


def starred(w: Writer, items: Sequence[ast.expr], is_all: bool) -> tuple[list[str], list[str]]:
    """The values of the items, and the star of each. `is_all` if nothing is evaluated later."""
    values = []
    for item in items:
        values.append(evaluate(item.value if isinstance(item, ast.Starred) else item, w))
        # What comes later could change it.
        if isinstance(item, ast.Starred) and not (is_all and item is items[-1]):
            values[-1] = w.in_python(item, "star", "return (*_0,)", values[-1:])
    return values, ["*" * isinstance(item, ast.Starred) for item in items]


@evaluate.register
def _(node: ast.Tuple | ast.List, w: Writer) -> str:
    if known := literal(node):
        return w.constant(*known)
    values, stars = starred(w, node.elts, True)
    kind = "tuple" if isinstance(node, ast.Tuple) else "list"
    if not any(stars):
        return make(w, node, kind, values)
    listed = "".join(f"{star}_{i}, " for i, star in enumerate(stars))
    return w.in_python(node, "star", f"return {kind}([{listed}])", values)


@evaluate.register
def _(node: ast.Set, w: Writer) -> str:
    """The order of a set depends on how it was filled, so this takes the interpreter's steps."""
    if len(node.elts) > 2 and (known := constant_set(node)) is not None:
        return w.in_python(node, "set", "return {*_0}", [w.constant(known)])
    plain = list(takewhile(lambda item: not isinstance(item, ast.Starred), node.elts))[:16]
    made = make(w, node, "set", [evaluate(item, w) for item in plain])
    for item in node.elts[len(plain) :]:
        method, part = ("update", item.value) if isinstance(item, ast.Starred) else ("add", item)
        w.release(w.in_python(node, "set", f"_0.{method}(_1)", [borrowed(made), evaluate(part, w)]))
    return made


@evaluate.register
def _(node: ast.Dict, w: Writer) -> str:
    values: list[str] = []
    entries = []
    for key, value in zip(node.keys, node.values, strict=True):
        if key is None:
            entries.append(f"**_{len(values)}")
            values.append(w.in_python(node, "star", "return {**_0}", [evaluate(value, w)]))
        else:
            entries.append(f"_{len(values)}: _{len(values) + 1}")
            values += [evaluate(key, w), evaluate(value, w)]
    if None in node.keys:
        return w.in_python(node, "star", f"return {{{', '.join(entries)}}}", values)
    return make(w, node, "dict", values)


@evaluate.register
def _(node: ast.Slice, w: Writer) -> str:
    bounds = [node.lower, node.upper, node.step]
    return make(w, node, "slice", [evaluate(each or ast.Constant(None), w) for each in bounds])


@evaluate.register
def _(node: ast.JoinedStr, w: Writer) -> str:
    pieces = [evaluate(piece, w) for piece in node.values]
    return pieces[0] if len(pieces) == 1 else make(w, node, "string", pieces)


@evaluate.register
def _(node: ast.FormattedValue, w: Writer) -> str:
    value = evaluate(node.value, w)
    specification, converts_first = "", sys.version_info >= (3, 13)
    if not converts_first:
        specification = evaluate(node.format_spec or ast.Constant(""), w)
    if node.conversion != -1:
        value = w.in_python(node, "format", f"return f'{{_0!{node.conversion:c}}}'", [value])
    specification = specification or evaluate(node.format_spec or ast.Constant(""), w)
    site = w.site(node, "format", "return f'{_0:{_1}}'", 2)
    return w.compute(f"rt.format({site}, {value}, {specification})", value, specification)
