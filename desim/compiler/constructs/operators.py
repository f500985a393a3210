"""Constants, arithmetic, comparisons and logic."""

import ast
import re

from desim.compiler.constructs.dispatch import branch, evaluate, test_truth
from desim.compiler.writer import Writer, array, borrowed

SYMBOLS = {
    "Add": "+", "Sub": "-", "Mult": "*", "Div": "/", "FloorDiv": "//", "Mod": "%", "Pow": "**",
    "LShift": "<<", "RShift": ">>", "BitAnd": "&", "BitOr": "|", "BitXor": "^", "MatMult": "@",
    "Lt": "<", "LtE": "<=", "Eq": "==", "NotEq": "!=", "Gt": ">", "GtE": ">=",
    "USub": "-", "UAdd": "+", "Invert": "~",
}  # fmt: skip
ORDERINGS = ast.Lt | ast.LtE | ast.Eq | ast.NotEq | ast.Gt | ast.GtE


def literal(node: ast.expr) -> tuple[object] | None:
    """The value of a constant, of a negative number or of a tuple of these, in a tuple."""
    match node:
        case ast.Constant(value):
            return (value,)
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
            return (-number,)
        case ast.Tuple(items) if all(values := [literal(item) for item in items]):
            return (tuple(value[0] for value in values if value),)
    return None


def constant_set(node: ast.expr) -> frozenset[object] | None:
    """The constant that the interpreter makes of a set that it searches or goes through, if any."""
    is_constant = ast.Set | ast.Tuple | ast.Constant | ast.BinOp | ast.UnaryOp | ast.Subscript
    parts = [each for each in ast.walk(node) if isinstance(each, ast.expr)]
    if not isinstance(node, ast.Set) or not all(isinstance(each, is_constant) for each in parts):
        return None
    search = ast.Compare(ast.Name("x", ast.Load()), [ast.In()], [node])
    code = compile(ast.fix_missing_locations(ast.Expression(search)), "<set>", "eval")
    return next((each for each in code.co_consts if isinstance(each, frozenset)), None)


@evaluate.register
def _(node: ast.Constant, w: Writer) -> str:
    return w.constant(node.value)


def _formats_in_turn(node: ast.BinOp) -> list[tuple[str, ast.Tuple]]:
    """Python takes `"%s and %r" % (a, b)` for an f-string: it formats a before it has b."""
    match node:
        case ast.BinOp(ast.Constant(str(text)), ast.Mod(), ast.Tuple(items)) if len(items) > 1:
            plain = "(?:[^%]|%%)*"
            pieces = re.findall(rf"{plain}%[-+ #0]*\d{{0,2}}(?:\.\d{{0,2}})?[sra]{plain}", text)
            fits = "".join(pieces) == text and len(pieces) == len(items)
            if fits and ast.Starred not in map(type, items):
                singles = [ast.copy_location(ast.Tuple([i], ast.Load()), node) for i in items]
                return list(zip(pieces, singles, strict=True))
    return []


def calculate(w: Writer, node: ast.BinOp | ast.AugAssign, left: str, right: str) -> str:
    name = type(node.op).__name__
    if isinstance(node, ast.AugAssign):
        op, template = f"IN_PLACE + {name}", f"_0 {SYMBOLS[name]}= _1; return _0"
    else:
        op, template = name, f"return _0 {SYMBOLS[name]} _1"
    site = w.site(node, "operator", template, 2)
    return w.compute(f"calculate({site}, {op}, {left}, {right}, OUT)", left, right)


@evaluate.register
def _(node: ast.BinOp, w: Writer) -> str:
    if pieces := _formats_in_turn(node):
        formatted = [calculate(w, node, w.constant(f), evaluate(item, w)) for f, item in pieces]
        site = w.site(node, "error", "pass")
        return w.compute(f"rt.make_string({site}, {array(formatted)})", *formatted)
    return calculate(w, node, evaluate(node.left, w), evaluate(node.right, w))


@evaluate.register
def _(node: ast.UnaryOp, w: Writer) -> str:
    if known := literal(node):
        return w.constant(*known)
    operand, name = evaluate(node.operand, w), type(node.op).__name__
    if isinstance(node.op, ast.Not):
        test_truth(w, node, operand)
        return w.hold("from_bool(!status)")
    site = w.site(node, "operator", f"return {SYMBOLS[name]}_0", 1)
    return w.compute(f"rt.unary({site}, {name}, {operand})", operand)


@branch.register
def _(node: ast.UnaryOp, w: Writer, when: bool, label: str) -> None:
    if isinstance(node.op, ast.Not):
        branch(node.operand, w, not when, label)
    else:
        branch.dispatch(ast.expr)(node, w, when, label)


def _ordering_site(w: Writer, node: ast.AST, op: ast.cmpop) -> str:
    name = type(op).__name__
    return f"{w.site(node, 'operator', f'return _0 {SYMBOLS[name]} _1', 2)}, {name}"


def test_relation(w: Writer, node: ast.AST, op: ast.cmpop, left: str, right: str) -> None:
    """Leave its truth in `status`."""
    if isinstance(op, ORDERINGS):
        call = f"holds({_ordering_site(w, node, op)}, {left}, {right})"
    elif isinstance(op, ast.In | ast.NotIn):
        call = f"rt.contains({w.site(node, 'item', 'return _0 in _1', 2)}, {left}, {right})"
    else:
        call = f"is_none({left})" if right == "NONE_VALUE" else f"is_same({left}, {right})"
    w.perform(call, left, right)
    if isinstance(op, ast.NotIn | ast.IsNot):
        w.line("status = !status;")


def _relation(w: Writer, node: ast.AST, op: ast.cmpop, left: str, right: str) -> str:
    if isinstance(op, ORDERINGS):
        return w.compute(f"rt.compare({_ordering_site(w, node, op)}, {left}, {right})", left, right)
    test_relation(w, node, op, left, right)
    return w.hold("from_bool(status)")


def _is_written_out(op: ast.cmpop, node: ast.expr) -> bool:
    """Whether it is a search among a few values, which need not be put in a tuple."""
    is_search = isinstance(op, ast.In | ast.NotIn)
    return (
        is_search
        and isinstance(node, ast.Tuple | ast.List)
        and ast.Starred not in map(type, node.elts)
    )


def _right_side(w: Writer, op: ast.cmpop, node: ast.expr) -> str:
    known = constant_set(node) if isinstance(op, ast.In | ast.NotIn) else None
    return evaluate(node, w) if known is None else w.constant(known)


@evaluate.register
def _(node: ast.Compare, w: Writer) -> str:
    left, result, end = evaluate(node.left, w), w.temporary(), w.label()
    with w.branch():
        for op, operand in zip(node.ops[:-1], node.comparators, strict=False):
            right, onward = evaluate(operand, w), w.label()
            outcome = _relation(w, node, op, left, borrowed(right))
            test_truth(w, node, borrowed(outcome))
            w.line(f"if (status) goto {onward};")
            with w.branch():
                w.release(right)
                w.line(f"{result} = {outcome}; goto {end};")
            w.place(onward)
            w.release(outcome)
            left = right
        last = _relation(
            w, node, node.ops[-1], left, _right_side(w, node.ops[-1], node.comparators[-1])
        )
        w.line(f"{result} = {w.hand_over(last)};")
        live = w.live
    w.place(end)
    w.live = [*live, result]
    return result


@branch.register
def _(node: ast.Compare, w: Writer, when: bool, label: str) -> None:
    left, end = evaluate(node.left, w), w.label()
    bound = set(w.bound)
    for op, operand in zip(node.ops[:-1], node.comparators, strict=False):
        right = evaluate(operand, w)
        test_relation(w, node, op, left, borrowed(right))
        dropped = f"drop({right}); " * (right in w.live)
        w.line(f"if (!status) {{ {dropped}goto {end if when else label}; }}")
        left = right
    op, last = node.ops[-1], node.comparators[-1]
    if _is_written_out(op, last):
        items = [evaluate(item, w) for item in getattr(last, "elts", ())]
        site = w.site(node, "item", "return _0 in _1", 2)
        w.perform(f"rt.is_among({site}, {left}, {array(items)})", left, *items)
        w.line("status = !status;" * isinstance(op, ast.NotIn))
    else:
        test_relation(w, node, op, left, _right_side(w, op, last))
    w.line(f"if (status == {when:d}) goto {label};")
    w.place(end)
    w.bound = bound


@evaluate.register
def _(node: ast.BoolOp, w: Writer) -> str:
    result, end = w.temporary(), w.label()
    with w.branch():
        for operand in node.values[:-1]:
            value = w.own(evaluate(operand, w))
            test_truth(w, node, borrowed(value))
            decides = isinstance(node.op, ast.Or)
            w.line(f"if (status == {decides:d}) {{ {result} = {value}; goto {end}; }}")
            w.release(value)
        w.line(f"{result} = {w.hand_over(evaluate(node.values[-1], w))};")
    w.place(end)
    w.live.append(result)
    return result


@branch.register
def _(node: ast.BoolOp, w: Writer, when: bool, label: str) -> None:
    decides, end = isinstance(node.op, ast.Or), w.label()
    with w.branch():
        for operand in node.values[:-1]:
            branch(operand, w, decides, label if decides == when else end)
        branch(node.values[-1], w, when, label)
    w.place(end)


@evaluate.register
def _(node: ast.IfExp, w: Writer) -> str:
    result, otherwise, end = w.temporary(), w.label(), w.label()
    branch(node.test, w, False, otherwise)
    with w.branch():
        w.line(f"{result} = {w.hand_over(evaluate(node.body, w))}; goto {end};")
    w.place(otherwise)
    with w.branch():
        w.line(f"{result} = {w.hand_over(evaluate(node.orelse, w))};")
    w.place(end)
    w.live.append(result)
    return result
