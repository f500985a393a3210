"""Loops and comprehensions."""

import ast
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from desim.compiler.constructs import variables
from desim.compiler.constructs.assignments import unpack
from desim.compiler.constructs.calls import call, is_simple
from desim.compiler.constructs.dispatch import (
    assign,
    branch,
    evaluate,
    evaluate_privately,
    execute,
    execute_all,
    unknown,
)
from desim.compiler.constructs.displays import make
from desim.compiler.constructs.operators import constant_set
from desim.compiler.scopes import Comprehension, Local, targets_of
from desim.compiler.writer import Loop, Writer, borrowed

# Given the label to go to at the end, it writes the code that assigns the next item.
Stepper = Callable[[str], None]


def _comprehensions_call_iter_twice() -> bool:
    """Some releases of Python 3.13 call `iter` again on a comprehension's iterator."""

    class Counting:
        calls = 0

        def __iter__(self) -> "Counting":
            self.calls += 1
            return self

        def __next__(self) -> None:
            raise StopIteration

    probe = Counting()
    return [each for each in probe] == [] and probe.calls > 1


ITER_TWICE = _comprehensions_call_iter_twice()


def _site(w: Writer, node: ast.AST) -> str:
    return w.site(node, "iteration", "return iter(_0)", 1)


def _source(w: Writer, node: ast.expr, iterable: str, twice: bool = False) -> str:
    maker = "keep_iterator" if getattr(node, "id", "") == ".0" else "rt.make_source"
    source = w.compute(f"{maker}({_site(w, node)}, {iterable})", iterable)
    return w.compute(f"rt.make_source({_site(w, node)}, {source})", source) if twice else source


def _next(w: Writer, node: ast.expr, source: str, position: str, end: str) -> str:
    item = w.compute(f"get_next({_site(w, node)}, {source}, &{position})")
    w.line(f"if (is_empty({item})) goto {end};")
    return item


def _is_call_of(node: ast.expr, name: str, *counts: int) -> bool:
    return (
        isinstance(node, ast.Call)
        and getattr(node.func, "id", "") == name
        and len(node.args) in counts
        and is_simple(node)
        and not node.keywords
    )


def _begin(w: Writer, target: ast.expr, node: ast.expr, in_comprehension: bool) -> Stepper:
    """A range needs no object, and nor does an enumerate whose pairs are taken apart."""
    position = w.hold("from_int(0)")
    source_of = partial(_source, w, node, twice=in_comprehension and ITER_TWICE)
    match target, node:
        case ast.Tuple([first, second]), ast.Call(function, [inner]) if _is_call_of(
            node, "enumerate", 1
        ) and ast.Starred not in (type(first), type(second)):
            callee, iterable = evaluate(function, w), evaluate(inner, w)
            counts = w.hold(f"from_int(is_class({callee}, &PyEnum_Type))")
            source = _either(
                w,
                f"int_in({counts})",
                lambda: _source(w, inner, borrowed(iterable)),
                lambda: source_of(call(w, node, borrowed(callee), [borrowed(iterable)], "PUBLIC")),
            )
            w.release(iterable, callee)
            return partial(_step_with_count, w, target, node, source, position, counts)
        case _, ast.Call(function, given) if _is_call_of(node, "range", 1, 2):
            callee, bounds = evaluate(function, w), [evaluate(each, w) for each in given]
            tests = [f"is_class({callee}, &PyRange_Type)", *[f"is_int({b})" for b in bounds]]
            start = f"{position} = {bounds[0]}, " * (len(bounds) == 2)
            source = _either(
                w,
                " && ".join(tests),
                lambda: w.hold(f"({start}{bounds[-1]})"),
                lambda: source_of(
                    call(w, node, borrowed(callee), [*map(borrowed, bounds)], "PUBLIC")
                ),
            )
            w.release(*bounds, callee)
        case _, ast.Set() if (known := constant_set(node)) is not None:
            source = _source(w, node, w.constant(known))
        case _:
            source = source_of(evaluate_privately(node, w, "PRIVATE"))
    return lambda end: assign(target, w, _next(w, node, source, position, end))


def _either(w: Writer, test: str, then: Callable[[], str], otherwise: Callable[[], str]) -> str:
    result = w.temporary()
    w.line(f"if ({test}) {{")
    w.line(f"{result} = {w.hand_over(then())};")
    w.line("} else {")
    w.line(f"{result} = {w.hand_over(otherwise())};")
    w.line("}")
    w.live.append(result)
    return result


def _step_with_count(
    w: Writer, target: ast.Tuple, node: ast.expr, source: str, position: str, counts: str, end: str
) -> None:
    item, pair = _next(w, node, source, position, end), [w.temporary(), w.temporary()]
    w.line(f"if (int_in({counts})) {{")
    w.line(f"{pair[0]} = from_int(int_in({position}) - 1); {pair[1]} = {item};")
    w.line("} else {")
    for place, part in zip(pair, unpack(w, target, item), strict=True):
        w.line(f"{place} = {w.hand_over(part)};")
    w.line("}")
    w.live += pair
    for each, part in zip(target.elts, pair, strict=True):
        assign(each, w, part)


@contextmanager
def _repeating(w: Writer, node: ast.AST, step: Stepper, before: tuple[str, ...]) -> Iterator[str]:
    """Gives the label of the next turn. At the end only the temporaries `before` are left."""
    again, exhausted = w.label(), w.label()
    w.place(again)
    with w.branch():
        w.perform(f"turn({w.site(node, 'error', 'pass')})")
        step(exhausted)
        yield again
        w.line(f"goto {again};")
    w.place(exhausted)
    w.keep_only(*before)


@execute.register
def _(node: ast.For | ast.While, w: Writer) -> None:
    end = w.target()
    if isinstance(node, ast.For):
        in_expression = w.scope.code.co_name == "<genexpr>"
        head, step = node.iter, _begin(w, node.target, node.iter, in_expression)
    else:
        head, step = node.test, partial(branch, node.test, w, False)
    again = w.target()
    with _repeating(w, head, step, end.live) as label:
        w.blocks.append(Loop(again._replace(label=label), end))
        execute_all(node.body, w)
    with w.branch():
        execute_all(node.orelse, w)
    w.place(end.label)


@execute.register
def _(node: ast.Break | ast.Continue, w: Writer) -> None:
    depth, loop = [(i, block) for i, block in enumerate(w.blocks) if isinstance(block, Loop)][-1]
    w.jump(loop.end if isinstance(node, ast.Break) else loop.again, depth)


@evaluate.register
def _(node: Comprehension, w: Writer) -> str:
    if any(loop.is_async for loop in node.generators):
        raise unknown(node)
    made = make(w, node, {ast.ListComp: "list", ast.SetComp: "set"}.get(type(node), "dict"), [])
    before, outer, around = tuple(w.live), w.scope.variables, w.scope.innermost
    first = _begin(w, node.generators[0].target, node.generators[0].iter, True)
    own = {name.id: w.scope.new_local(name.id) for name in targets_of(node)}
    w.scope.variables, w.scope.innermost = outer | own, own
    with w.always(partial(_forget, w, list(own.values()))):
        for variable in own.values():
            if variable.in_cell:
                variables.open_cell(w, node, variable, False)
        _fill(w, node, made, 0, first, tuple(w.live))
    w.keep_only(*before)
    w.scope.variables, w.scope.innermost = outer, around
    return made


def _forget(w: Writer, own: list[Local]) -> None:
    for variable in own:
        w.line(f"assign(v + {variable.slot}, EMPTY_VALUE);")


def _fill(
    w: Writer, node: Comprehension, made: str, level: int, step: Stepper, before: tuple[str, ...]
) -> None:
    with _repeating(w, node, step, before) as again:
        for test in node.generators[level].ifs:
            branch(test, w, False, again)
        if level + 1 < len(node.generators):
            inner, live = node.generators[level + 1], tuple(w.live)
            _fill(w, node, made, level + 1, _begin(w, inner.target, inner.iter, True), live)
        elif isinstance(node, ast.DictComp):
            key, value = evaluate(node.key, w), evaluate(node.value, w)
            site = w.site(node, "item", "_0[_1] = _2", 3)
            w.perform(f"rt.write_item({site}, {made}, {key}, {value})", key, value)
        else:
            item = evaluate(node.elt, w)
            w.perform(f"rt.append({w.site(node, 'error', 'pass')}, {made}, {item})", item)
