"""Answers to the names that a SimPy user will try on desim's own classes."""

from typing import Any, NoReturn


class Hint:
    """An attribute that is missing, and says what to use. __getattr__ would slow every other."""

    def __init__(self, cure: str) -> None:
        self.cure = cure

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = f"{owner.__name__} has no {name!r}"

    def __get__(self, instance: Any, owner: type | None = None) -> NoReturn:
        raise AttributeError(
            f"{self.name}. {self.cure}. To keep SimPy's names, use desim.simpy.Environment(sim)."
        )
