"""The exceptions and warnings that desim raises."""

from typing import Any


class SimulationError(RuntimeError):
    """A model used the simulation in a way that has no meaning."""


class Interrupt(Exception):
    """Raised inside a process by `Process.interrupt`.

    Parameters
    ----------
    cause : object, optional
        What the interrupter passed.
    remaining : float
        The part of the process's delay that had not yet elapsed, or 0 if it was waiting for
        something else.
    """

    def __init__(self, cause: Any = None, remaining: float = 0.0) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remaining = remaining


class Preempted(Interrupt):
    """Raised inside a process that lost its units for good.

    Parameters
    ----------
    cause : Request
        The request that it lost.
    remaining : float
        As in `Interrupt`.
    """


class StatisticalWarning(UserWarning):
    """A result was computed, but there is reason to doubt it or its interval."""


class DeadlockWarning(UserWarning):
    """Processes, or customers of a `Network`, wait for ever; or units can never be released."""


class NotCompiledWarning(RuntimeWarning):
    """A model from `jit`, or a part of it, runs interpreted for lack of a compiler or of source."""


def add_note(error: BaseException, note: str) -> None:
    """Like the method, for any class, even a frozen one."""
    vars(error)["__notes__"] = [*vars(error).get("__notes__", ()), note]
