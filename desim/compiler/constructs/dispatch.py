"""The ways into the translation of a node. The files beside this register each kind of node."""

import ast
from functools import singledispatch

from desim.compiler.errors import LeftToPython
from desim.compiler.writer import Writer


def unknown(node: ast.AST) -> LeftToPython:
    words = {
        "ClassDef": "defines a class",
        "TryStar": "has an `except*`",
        "MatchClass": "matches a class",
        "MatchSequence": "matches a sequence",
        "MatchMapping": "matches a mapping",
    }
    what = words.get(type(node).__name__, f"has a construct of the kind {type(node).__name__}")
    cure = "Move that to a function of its own."
    return LeftToPython(f"it {what}", cure, getattr(node, "lineno", None))


@singledispatch
def evaluate(node: ast.expr, w: Writer) -> str:
    """Write the code of an expression, and give its value."""
    raise unknown(node)


@singledispatch
def evaluate_object(node: ast.expr, w: Writer) -> str:
    """The same for a value that is unlikely to be a number, and so is not worth unboxing."""
    return evaluate(node, w)


@singledispatch
def evaluate_privately(node: ast.expr, w: Writer, audience: str) -> str:
    """The same where the model's code may never see the value. control.h explains `audience`."""
    return evaluate(node, w)


@singledispatch
def branch(node: ast.expr, w: Writer, when: bool, label: str) -> None:
    """Go to the label if the truth of the expression is `when`."""
    value = evaluate_object(node, w)
    test_truth(w, node, value)
    w.line(f"if (status == {when:d}) goto {label};")


def test_truth(w: Writer, node: ast.AST, value: str) -> None:
    w.perform(f"is_true({w.site(node, 'truth', 'return not not _0', 1)}, {value})", value)


@singledispatch
def assign(target: ast.expr, w: Writer, value: str) -> None:
    """Give the value to the target of an assignment, and release it."""
    raise unknown(target)


@singledispatch
def execute(node: ast.stmt, w: Writer) -> None:
    """Write the code of a statement."""
    raise unknown(node)


def execute_all(statements: list[ast.stmt], w: Writer) -> None:
    for statement in statements:
        execute(statement, w)
        if isinstance(statement, ast.Return | ast.Raise | ast.Break | ast.Continue):
            break
