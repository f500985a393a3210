"""Importing the packages that only an extra installs."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        error.add_note(f"From desim's source folder, run: pip install '.[{extra}]'")
        raise
