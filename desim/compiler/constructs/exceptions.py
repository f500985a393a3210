"""raise, assert, try and with."""

import ast
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from desim.compiler.constructs import variables
from desim.compiler.constructs.calls import is_bare_request, request
from desim.compiler.constructs.dispatch import assign, branch, evaluate, execute, execute_all
from desim.compiler.scopes import Local
from desim.compiler.writer import Target, Writer, borrowed


def _raise(w: Writer, node: ast.stmt, template: str, parts: list[ast.expr | None]) -> None:
    w.release(w.in_python(node, "error", template, [evaluate(part, w) for part in parts if part]))
    w.line("__builtin_unreachable();")


@execute.register
def _(node: ast.Raise, w: Writer) -> None:
    if node.exc is None:
        w.line(f"rt.raise_handled({w.site(node, 'error', 'raise')});")
        w.fail()
    else:
        _raise(w, node, "raise _0 from _1" if node.cause else "raise _0", [node.exc, node.cause])


@execute.register
def _(node: ast.Assert, w: Writer) -> None:
    if __debug__:
        holds = w.label()
        branch(node.test, w, True, holds)
        with w.branch():
            _raise(w, node, f"raise AssertionError{'(_0)' * bool(node.msg)}", [node.msg])
        w.place(holds)


@contextmanager
def _handling(w: Writer, handler: Target) -> Iterator[str]:
    """The code at a handler, off the usual path. Gives the exception that is being handled."""
    end, outer, error = w.label(), w.temporary(), w.temporary()
    w.line(f"goto {end}; {handler.label}: COLD;")
    with w.branch():
        w.line(f"{error} = rt.catch_error(&caught); {outer} = caught;")
        w.live += [outer, error]
        with w.always(lambda: w.line(f"rt.end_handling({outer});")):
            yield error
        w.release(error, outer)
    w.place(end)


def _raise_again(w: Writer, error: str) -> None:
    w.line(f"rt.raise_again({error});")
    w.fail()


def _try_except(w: Writer, node: ast.Try) -> None:
    if not node.handlers:
        execute_all(node.body, w)
        return
    with w.branch():
        with w.protected() as handler:
            execute_all(node.body, w)
        execute_all(node.orelse, w)
    with _handling(w, handler) as error:
        handled = w.label()
        for clause in node.handlers:
            otherwise = w.label()
            if clause.type is not None:
                classes = evaluate(clause.type, w)
                site = w.site(clause, "error", "pass")
                w.perform(f"rt.matches({site}, {error}, {classes})", classes)
                w.line(f"if (!status) goto {otherwise};")
            with w.branch():
                _except(w, clause, error)
            w.line(f"goto {handled}; {otherwise}:;")
        _raise_again(w, error)
        w.place(handled)


def _except(w: Writer, clause: ast.ExceptHandler, error: str) -> None:
    if clause.name is None:
        execute_all(clause.body, w)
        return
    variables.write(w, clause, clause.name, borrowed(error))
    with w.always(partial(variables.unbind, w, clause.name)):
        execute_all(clause.body, w)


@execute.register
def _(node: ast.Try, w: Writer) -> None:
    if not node.finalbody:
        _try_except(w, node)
        return
    with w.branch(), w.protected(partial(execute_all, node.finalbody, w)) as handler:
        _try_except(w, node)
    with _handling(w, handler) as error:
        execute_all(node.finalbody, w)
        _raise_again(w, error)


def _yield_of_target(w: Writer, node: ast.With, item: ast.withitem) -> ast.Yield | None:
    """The yield with which the block begins, as in `with desk.request() as turn: yield turn`."""
    first: ast.AST = node.body[0]
    match first:
        case ast.Expr(first) | ast.Assign(_, first) | ast.If(ast.UnaryOp(_, first) | first):
            pass
    match item.optional_vars, first:
        case ast.Name(name), ast.Yield(ast.Name(yielded)) as found if name == yielded:
            variable = w.scope.find(name)
            is_local = isinstance(variable, Local) and not variable.in_cell
            return found if is_local and item is node.items[-1] else None
    return None


def _with(w: Writer, node: ast.With, item: ast.withitem, body: Callable[[], None]) -> None:
    at = node if sys.version_info < (3, 13) else item.context_expr
    first, waited = _yield_of_target(w, node, item), "EMPTY_VALUE"
    if first and is_bare_request(item.context_expr):
        manager, waited = request(w, item.context_expr)
    else:
        manager = w.own(evaluate(item.context_expr, w))
    leaving = w.temporary()
    entry = w.site(at, "call", "return _0()", 1)
    w.site(at, "error", "with _0: pass\nraise TypeError('it was no context manager just now')", 1)
    if first:
        w.entering[first] = f"is_empty({leaving}), {waited}"
    entered = w.compute(f"enter({entry}, {manager}, {bool(first):d}, {waited}, &caught)")
    w.line(f"{leaving} = caught;")
    w.live.remove(entered)
    w.live.append(leaving)
    site = w.site(at, "call", "return _0(_1, _2, _3)", 4)
    with (
        w.branch(),
        w.protected(lambda: w.perform(f"leave({site}, {leaving}, {manager})")) as handler,
    ):
        w.live.append(entered)
        if item.optional_vars is None:
            w.release(entered)
        else:
            assign(item.optional_vars, w, entered)
        body()
    with _handling(w, handler) as error:
        suppressed = w.label()
        w.perform(f"rt.exit_context({site}, {leaving}, {manager}, {error})")
        w.line(f"if (status) goto {suppressed};")
        _raise_again(w, error)
        w.place(suppressed)
    w.release(leaving, manager)


@execute.register
def _(node: ast.With, w: Writer) -> None:
    body = partial(execute_all, node.body, w)
    for item in reversed(node.items):
        body = partial(_with, w, node, item, body)
    body()
