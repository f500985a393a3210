"""The public names as they are now, in the form of public-names.txt. Run it to print them."""

import ast
import contextlib
import inspect
import textwrap
from collections.abc import Iterator
from importlib import import_module
from typing import Any, Unpack, get_args, get_origin

from desim._hints import Hint

PACKAGES = ["desim"] + [
    f"desim.{name}"
    for name in ("stats", "theory", "models", "optimize", "workforce", "data", "plot")
]
SIMPY_MODULES = ["core", "events", "exceptions", "rt", "util"]
SIMPY_MODULES += [f"resources.{name}" for name in ("base", "container", "resource", "store")]
# desim makes these itself, so their constructors are not public.
RETURNED = {
    "ArrivalFit", "Comparison", "Distribution", "Estimate", "Fit", "History", "MeanValues",
    "NetworkRun", "Optimum", "Plan", "Ranking", "RateProfile", "Request", "Runs", "Sampler",
    "Shifts", "Station", "SteadyState", "Stream", "Sweep",
}  # fmt: skip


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


def current_names() -> list[str]:
    names = [name for package in [*PACKAGES, "desim.simpy"] for name in public_names(package)]
    for module in (f"desim.simpy.{name}" for name in SIMPY_MODULES):
        names += [f"{module}.{name}" for name in exported(module)]
    return names


if __name__ == "__main__":
    print("\n".join(current_names()))
