"""Tuples, lists, sets, dicts, slices and f-strings, as they are written out."""

import ast
from collections.abc import Sequence

from desim.compiler.constructs.dispatch import evaluate
from desim.compiler.constructs.operators import literal
from desim.compiler.writer import Writer, array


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
def _(node: ast.Tuple | ast.List | ast.Set, w: Writer) -> str:
    if known := literal(node):
        return w.constant(*known)
    if isinstance(node, ast.Set) and len(node.elts) > 2 and all(map(literal, node.elts)):
        # The interpreter copies such a set from a constant, which decides its order.
        known = literal(ast.Tuple(node.elts, ast.Load()))
        assert known is not None
        assert isinstance(known[0], tuple)
        return w.in_python(node, "set", "return {*_0}", [w.constant(frozenset(known[0]))])
    values, stars = starred(w, node.elts, True)
    if not any(stars) and not isinstance(node, ast.Set):
        return make(w, node, "tuple" if isinstance(node, ast.Tuple) else "list", values)
    brackets = {ast.Tuple: "()", ast.List: "[]", ast.Set: "{}"}[type(node)]
    listed = "".join(f"{star}_{i}, " for i, star in enumerate(stars))
    template = f"return {brackets[0]}{listed}{brackets[1]}"
    return w.in_python(node, "star" if any(stars) else "set", template, values)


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
    specification = evaluate(node.format_spec or ast.Constant(""), w)
    if node.conversion != -1:
        value = w.in_python(node, "format", f"return f'{{_0!{node.conversion:c}}}'", [value])
    site = w.site(node, "format", "return f'{_0:{_1}}'", 2)
    return w.compute(f"rt.format({site}, {value}, {specification})", value, specification)
