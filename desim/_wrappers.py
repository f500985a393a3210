"""Looking through desim.jit, which changes how fast a model runs and nothing else about it."""

import sys
from functools import partial
from types import MethodType
from typing import Any


class Wrapper:
    __wrapped__: Any


def unwrapped(thing: Any) -> Any:
    """It goes by the type alone, so that none of the model's code runs."""
    return thing.__wrapped__ if issubclass(type(thing), Wrapper) else thing


def flattened(bound: "partial[Any]") -> "partial[Any]":
    """Python merges a partial of a partial into one, which a wrapper between them prevents."""
    func = unwrapped(bound.func)
    if func is bound.func:
        return bound
    inner = flattened(func) if isinstance(func, partial) else func
    return partial(inner, *bound.args, **bound.keywords)


def layers_of(model: Any) -> list[Any]:
    """The model, then what that binds or wraps, down to the callable that does the work."""
    if isinstance(model, partial | MethodType):
        return [model, *layers_of(model.func if isinstance(model, partial) else model.__func__)]
    return [model, *layers_of(model.__wrapped__)] if isinstance(model, Wrapper) else [model]


def package_of(model: Any) -> str | None:
    """A model's own package is the user's, even if it is installed among the libraries."""
    package = str(getattr(layers_of(model)[-1], "__module__", "builtins")).partition(".")[0]
    libraries = {"desim", "numpy", "scipy", *sys.stdlib_module_names}
    return None if package in libraries else package
