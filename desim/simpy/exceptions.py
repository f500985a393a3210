"""The exceptions of a SimPy model."""

from typing import Any

__all__ = ["Interrupt", "SimPyException"]


class SimPyException(Exception):
    """The base of Interrupt."""


class Interrupt(SimPyException):
    """Raised in a process by its `interrupt(cause)`."""

    def __init__(self, cause: Any) -> None:
        super().__init__(cause)

    def __str__(self) -> str:
        return f"{type(self).__name__}({self.cause!r})"

    @property
    def cause(self) -> Any:
        return self.args[0]


class EmptySchedule(Exception):
    """Raised by `step` when no event is left."""


class StopSimulation(Exception):
    """Ends `run`, which returns its argument."""

    @classmethod
    def callback(cls, event: Any) -> None:
        """Stop with the value of the event, or raise what it failed with."""
        raise cls(event.value) if event.ok else event.value
