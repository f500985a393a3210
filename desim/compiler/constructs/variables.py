"""Reading, assigning and deleting variables."""

import ast
import builtins

from desim.compiler.scopes import Free, Local
from desim.compiler.writer import Writer

UNBOUND_LOCAL = "cannot access local variable {!r} where it is not associated with a value"
UNBOUND_FREE = (
    "cannot access free variable {!r} where it is not associated with a value in enclosing scope"
)


def cell_of(variable: Local | Free) -> str:
    if isinstance(variable, Free):
        return f"free_cell(closure, {variable.place})"
    return f"v[{variable.slot}]"


def _unbound(w: Writer, node: ast.AST, name: str) -> str:
    if isinstance(w.scope.find(name), Free) or not w.scope.is_own(name):
        template = "raise NameError('N0', name='N1')"
        return w.site(node, "error", template, 0, UNBOUND_FREE.format(name), name)
    return w.site(node, "error", "raise UnboundLocalError('N0')", 0, UNBOUND_LOCAL.format(name))


def read(w: Writer, node: ast.AST, name: str, as_is: bool = False) -> str:
    variable = w.scope.find(name)
    if variable is None:
        getter = "get_builtin" if name in vars(builtins) else "get_global"
        site = w.site(node, "global", "return N0", 0, name)
        return w.load(f"{getter}({site}, {w.name(name, 'global')}, function", as_is)
    if isinstance(variable, Free) or variable.in_cell:
        return w.load(f"get_cell({_unbound(w, node, name)}, {cell_of(variable)}", as_is)
    slot = f"v[{variable.slot}]"
    if variable.slot not in w.bound or name in w.scope.deleted:
        complaint = f"rt.ask_python({_unbound(w, node, name)}, NULL, 0)"
        w.fail_if(f"SELDOM(is_empty({slot})) && FAILED({complaint})")
        w.bound.add(variable.slot)
    return w.own(slot) if name in w.scope.unsteady else slot


def write(w: Writer, node: ast.AST, name: str, value: str) -> None:
    variable = w.scope.find(name)
    if isinstance(variable, Local) and not variable.in_cell:
        w.line(f"assign(v + {variable.slot}, {w.hand_over(value)});")
        w.bound.add(variable.slot)
        return
    site = w.site(node, "error", "pass")
    if variable is None:
        w.perform(f"rt.write_global({site}, {w.name(name, 'global')}, function, {value})", value)
    else:
        w.perform(f"set_place({site}, inside({cell_of(variable)}), {value})", value)


def unbind(w: Writer, name: str) -> None:
    """Take away its value, if it has one. That cannot fail."""
    variable = w.scope.find(name)
    if variable is None:
        w.line(f"rt.forget_global({w.name(name, 'global')}, function);")
    elif isinstance(variable, Free) or variable.in_cell:
        w.line(f"Py_CLEAR(*inside({cell_of(variable)}));")
    else:
        w.line(f"assign(v + {variable.slot}, EMPTY_VALUE);")


def delete(w: Writer, node: ast.AST, name: str) -> None:
    if w.scope.find(name) is None:
        w.release(w.in_python(node, "statement", "global N0; del N0", [], name))
    else:
        w.release(read(w, node, name))
        unbind(w, name)


def open_cell(w: Writer, node: ast.AST, variable: Local, has_value: bool) -> None:
    contents = f"(Value[]){{v[{variable.slot}]}}, 1" if has_value else "NULL, 0"
    cell = w.compute(f"rt.make_cell({w.site(node, 'error', 'pass')}, {contents})")
    w.line(f"assign(v + {variable.slot}, {w.hand_over(cell)});")
