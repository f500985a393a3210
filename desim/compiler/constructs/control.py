"""Statements that choose, and those that do next to nothing."""

import ast

from desim.compiler.constructs import variables
from desim.compiler.constructs.dispatch import branch, evaluate, execute, execute_all, unknown
from desim.compiler.constructs.operators import test_relation
from desim.compiler.writer import Writer, borrowed


@execute.register
def _(node: ast.Pass | ast.Global | ast.Nonlocal, w: Writer) -> None:
    pass


@execute.register
def _(node: ast.Expr, w: Writer) -> None:
    if not isinstance(node.value, ast.Constant):
        w.release(evaluate(node.value, w))


@branch.register
def _(node: ast.Constant, w: Writer, when: bool, label: str) -> None:
    if bool(node.value) == when:
        w.line(f"goto {label};")


@execute.register
def _(node: ast.If, w: Writer) -> None:
    otherwise, end, bound = w.label(), w.label(), []
    branch(node.test, w, False, otherwise)
    for statements, after in ((node.body, f"goto {end}; {otherwise}:;"), (node.orelse, f"{end}:;")):
        with w.branch():
            execute_all(statements, w)
            bound.append(w.bound)
        w.line(after)
    w.bound = bound[0] & bound[1]


def _match(w: Writer, pattern: ast.pattern, subject: str, otherwise: str) -> None:
    match pattern:
        case ast.MatchValue(value):
            test_relation(w, pattern, ast.Eq(), subject, evaluate(value, w))
            w.line(f"if (!status) goto {otherwise};")
        case ast.MatchSingleton(single):
            w.line(f"if (!is_same({subject}, {w.constant(single)})) goto {otherwise};")
        case ast.MatchOr(options):
            matched = w.label()
            for option in options:
                failed = w.label()
                with w.branch():
                    _match(w, option, subject, failed)
                w.line(f"goto {matched}; {failed}:;")
            w.line(f"goto {otherwise}; {matched}:;")
        case ast.MatchAs(inner, name):
            if inner is not None:
                _match(w, inner, subject, otherwise)
            if name is not None:
                variables.write(w, pattern, name, subject)
        case _:
            raise unknown(pattern)


@execute.register
def _(node: ast.Match, w: Writer) -> None:
    subject, end = w.own(evaluate(node.subject, w)), w.label()
    for case in node.cases:
        otherwise = w.label()
        with w.branch():
            _match(w, case.pattern, borrowed(subject), otherwise)
            if case.guard is not None:
                branch(case.guard, w, False, otherwise)
            w.release(subject)
            execute_all(case.body, w)
        w.line(f"goto {end}; {otherwise}:;")
    w.release(subject)
    w.place(end)
