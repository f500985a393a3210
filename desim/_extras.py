"""Dependencies that may be missing, or that differ between versions."""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        error.add_note(f"From desim's source folder, run: pip install '.[{extra}]'")
        raise


def seeding(function: Callable[..., Any], generator: object) -> dict[str, Any]:
    """SciPy 1.15 brought the argument `rng`, and is to drop `seed`."""
    return {"rng" if "rng" in inspect.signature(function).parameters else "seed": generator}
