"""What can be both read and assigned to: names, attributes, items, and tuples of these."""

import ast
from collections.abc import Callable
from typing import NamedTuple

from desim.compiler.constructs import variables
from desim.compiler.constructs.dispatch import assign, evaluate, evaluate_object, execute
from desim.compiler.constructs.operators import calculate
from desim.compiler.writer import Writer, borrowed

# Any of them reads any attribute. These are quickest on the engine's own.
GETTERS = dict.fromkeys(["now", "sim"], "get_slot") | dict.fromkeys(
    ["pending", "time", "level", "in_use", "waiting", "capacity", "count", "alive", "granted"],
    "get_property",
)


class Place(NamedTuple):
    """An attribute or an item, whose owner and key have been evaluated."""

    parts: list[str]
    read: Callable[[], str]
    write: Callable[[str], str]


def _place(w: Writer, node: ast.Attribute | ast.Subscript) -> Place:
    owner = evaluate_object(node.value, w)
    if isinstance(node, ast.Attribute):
        name = node.attr
        getter = GETTERS.get(name, "get_attribute")
        return Place(
            [owner],
            lambda: (
                f"{getter}({w.site(node, 'attribute', 'return _0.N0', 1, name)}, "
                f"{w.name(name, 'read')}, {owner}"
            ),
            lambda value: (
                f"set_attribute({w.site(node, 'attribute', '_0.N0 = _1', 2, name)}, "
                f"{w.name(name, 'write')}, {owner}, {value})"
            ),
        )
    pair = node.slice.elts if isinstance(node.slice, ast.Tuple) else []
    if len(pair) == 2 and not any(isinstance(each, ast.Starred) for each in pair):
        parts = [owner, *[evaluate(each, w) for each in pair]]
        reader, writer = "get_element", "rt.write_element"
    else:
        parts, reader, writer = [owner, evaluate(node.slice, w)], "get_item", "rt.write_item"
    listed = ", ".join(parts)
    return Place(
        parts,
        lambda: f"{reader}({w.site(node, 'item', 'return _0[_1]', 2)}, {listed}",
        lambda value: f"{writer}({w.site(node, 'item', '_0[_1] = _2', 3)}, {listed}, {value})",
    )


@evaluate.register
def _(node: ast.Name, w: Writer) -> str:
    return w.constant(__debug__) if node.id == "__debug__" else variables.read(w, node, node.id)


@evaluate.register
def _(node: ast.Attribute | ast.Subscript, w: Writer) -> str:
    place = _place(w, node)
    return w.load(place.read(), False, *place.parts)


@evaluate_object.register
def _(node: ast.Name | ast.Attribute | ast.Subscript, w: Writer) -> str:
    if isinstance(node, ast.Name):
        return variables.read(w, node, node.id, as_is=True)
    place = _place(w, node)
    return w.load(place.read(), True, *place.parts)


@evaluate.register
def _(node: ast.NamedExpr, w: Writer) -> str:
    value = w.own(evaluate(node.value, w))
    assign(node.target, w, borrowed(value))
    return value


@assign.register
def _(target: ast.Name, w: Writer, value: str) -> None:
    variables.write(w, target, target.id, value)


@assign.register
def _(target: ast.Attribute | ast.Subscript, w: Writer, value: str) -> None:
    place = _place(w, target)
    w.perform(place.write(value), value, *place.parts)


@assign.register
def _(target: ast.Starred, w: Writer, value: str) -> None:
    assign(target.value, w, value)


def unpack(w: Writer, target: ast.Tuple | ast.List, value: str) -> list[str]:
    names = [f"x{i}, " for i in range(len(target.elts))]
    stars = ["*" * isinstance(each, ast.Starred) for each in target.elts]
    template = f"[{''.join(map(str.__add__, stars, names))}] = _0; return ({''.join(names)})"
    if any(stars):
        value = w.in_python(target, "star", template, [value])
    site = w.site(target, "unpacking", template, 1)
    w.line(f"{{ Value items[{len(names) + 1}];")
    w.perform(f"unpack({site}, {value}, items, {len(names)})")
    items = [w.hold(f"items[{i}]") for i in range(len(names))]
    w.line("}")
    w.release(value)
    return items


@assign.register
def _(target: ast.Tuple | ast.List, w: Writer, value: str) -> None:
    for each, item in zip(target.elts, unpack(w, target, value), strict=True):
        assign(each, w, item)


@execute.register
def _(node: ast.Assign, w: Writer) -> None:
    match node:
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(sources)) if len(targets) == len(
            sources
        ) and not any(isinstance(each, ast.Starred) for each in targets + sources):
            values = [w.own(evaluate(source, w)) for source in sources]
            for target, value in zip(targets, values, strict=True):
                assign(target, w, value)
        case ast.Assign([target]):
            assign(target, w, evaluate(node.value, w))
        case _:
            value = w.own(evaluate(node.value, w))
            for target in node.targets:
                assign(target, w, borrowed(value))
            w.release(value)


@execute.register
def _(node: ast.AnnAssign, w: Writer) -> None:
    if node.value is not None:
        assign(node.target, w, evaluate(node.value, w))
    elif not isinstance(node.target, ast.Name):
        w.release(*_place(w, node.target).parts)


@execute.register
def _(node: ast.AugAssign, w: Writer) -> None:
    if isinstance(node.target, ast.Name):
        old = variables.read(w, node.target, node.target.id)
        assign(node.target, w, calculate(w, node, old, evaluate(node.value, w)))
    else:
        place = _place(w, node.target)
        value = calculate(w, node, w.load(place.read(), False), evaluate(node.value, w))
        w.perform(place.write(value), value, *place.parts)


def _delete(w: Writer, target: ast.expr) -> None:
    match target:
        case ast.Name(name):
            variables.delete(w, target, name)
        case ast.Attribute(owner, name):
            w.release(w.in_python(target, "statement", "del _0.N0", [evaluate(owner, w)], name))
        case ast.Subscript(owner, key):
            container, index = evaluate(owner, w), evaluate(key, w)
            site = w.site(target, "item", "del _0[_1]", 2)
            w.perform(f"rt.delete_item({site}, {container}, {index})", container, index)
        case ast.Tuple(targets) | ast.List(targets):
            for each in targets:
                _delete(w, each)


@execute.register
def _(node: ast.Delete, w: Writer) -> None:
    for target in node.targets:
        _delete(w, target)


@execute.register
def _(node: ast.Import, w: Writer) -> None:
    for alias in node.names:
        name = alias.asname or alias.name.partition(".")[0]
        template = f"import N0{' as N1' * bool(alias.asname)}; return N1"
        variables.write(
            w, node, name, w.in_python(node, "statement", template, [], alias.name, name)
        )


@execute.register
def _(node: ast.ImportFrom, w: Writer) -> None:
    template = f"from {'.' * node.level}{'N0' * bool(node.module)} import N1 as x; return x"
    for alias in node.names:
        value = w.in_python(node, "statement", template, [], node.module, alias.name)
        variables.write(w, node, alias.asname or alias.name, value)
