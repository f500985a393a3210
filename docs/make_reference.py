"""Writes reference.md from the signatures and docstrings: python docs/make_reference.py"""

import ast
import contextlib
import inspect
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, Unpack, get_args, get_origin

from desim._hints import Hint

PACKAGES = ["desim"] + [
    f"desim.{name}"
    for name in ("stats", "theory", "models", "optimize", "workforce", "data", "plot")
]
# desim makes these itself, so their constructors are not public.
RETURNED = {
    "ArrivalFit", "Comparison", "Distribution", "Estimate", "Fit", "History", "MeanValues",
    "NetworkRun", "Optimum", "Plan", "Ranking", "RateProfile", "Request", "Runs", "Sampler",
    "Shifts", "Station", "SteadyState", "Stream", "Sweep",
}  # fmt: skip

INTRODUCTION = """\
# Reference

Every public name, from the docstrings; `python docs/make_reference.py` writes this page. These
names and their arguments stay from one release to the next. What neither this page nor another
describes is private, even a module whose name has no underscore. A class shown without arguments
is one that desim returns or raises.
`desim.simpy` has SimPy's names and `install`; see [Coming from SimPy](simpy.md).
"""


def signature(thing: Any) -> str:
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return ""
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    text = str(inspect.Signature(bare))
    for parameter in parameters:
        if get_origin(parameter.annotation) is Unpack:
            options = inspect.get_annotations(get_args(parameter.annotation)[0])
            shown = ", ".join(f"{name}=..." for name in options)
            text = text.replace(f"**{parameter.name}", shown if "*, " in text else f"*, {shown}")
    return text


def assigned_to_self(cls: type) -> Iterator[str]:
    with contextlib.suppress(OSError, TypeError):
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls)))):
            match node:
                case ast.Attribute(ast.Name("self"), name, ast.Store()):
                    yield name


def members(cls: type) -> dict[str, Any]:
    """The public methods and attributes that desim gives a class. An attribute may map to None."""
    names = {
        name
        for base in cls.__mro__
        if base.__module__.startswith("desim")
        for name in [*vars(base), *inspect.get_annotations(base), *assigned_to_self(base)]
    }
    return {
        name: getattr(cls, name, None)
        for name in sorted(names)
        if not name.startswith("_") and not isinstance(inspect.getattr_static(cls, name, 0), Hint)
    }


def exported(package: str) -> dict[str, Any]:
    module = import_module(package)
    names = [*module.__all__, *vars(module).get("_OTHER_NAMES", ())]
    return {name: getattr(module, name) for name in sorted(names, key=str.lower)}


def heading(name: str, thing: Any) -> str:
    return name + ("" if name in RETURNED else signature(thing))


def public_names(package: str) -> Iterator[str]:
    for name, thing in exported(package).items():
        yield f"{package}.{heading(name, thing)}"
        if isinstance(thing, type):
            for member, value in members(thing).items():
                arguments = signature(value) if inspect.isroutine(value) else ""
                yield f"{package}.{name}.{member}{arguments}"


def describe_members(cls: type, described: list[type]) -> Iterator[str]:
    own = members(cls)
    for base in cls.__mro__[1:]:
        if base in described:
            own = {name: value for name, value in own.items() if name not in members(base)}
            yield f"A kind of `{base.__name__}`."
            break
    plain, entries = [], []
    for name, value in own.items():
        has_text = callable(value) or inspect.isdatadescriptor(value)
        text = " ".join((inspect.getdoc(value) or "").split()) if has_text else ""
        if callable(value):
            entries.append(f"- `{name}{signature(value)}`: {text}")
        elif text and not text.startswith(("Alias for field", f"{name}:")):
            entries.append(f"- `{name}`: {text}")
        else:
            plain.append(f"`{name}`")
    entries += [f"- Attributes: {', '.join(plain)}."] * bool(plain)
    if entries:
        yield "\n".join(entries)


def page() -> str:
    parts = [INTRODUCTION.strip()]
    classes = [x for package in PACKAGES for x in exported(package).values() if isinstance(x, type)]
    for package in PACKAGES:
        parts += [f"## `{package}`", inspect.getdoc(import_module(package)) or ""]
        for name, thing in exported(package).items():
            if package == "desim" or thing not in exported("desim").values():
                parts += [f"### {name}", f"`{heading(name, thing)}`", inspect.getdoc(thing) or ""]
                parts += describe_members(thing, classes) if isinstance(thing, type) else []
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), "utf-8")
