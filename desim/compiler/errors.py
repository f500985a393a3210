"""Why a function stays with the interpreter."""

from desim._checks import warn
from desim.errors import NotCompiledWarning


class LeftToPython(Exception):
    """A function is not translated. It runs as it always does."""

    def __init__(self, reason: str, cure: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason, self.cure, self.line = reason, cure, line


class Unforeseen(LeftToPython):
    """Nothing that the function does is at fault, so it deserves a warning."""


class NoSource(Unforeseen):
    """The text of a function cannot be had."""


class SingleWarning:
    """Of a model that runs interpreted: one, however many runs and workers find that out."""

    def __init__(self) -> None:
        self.is_given = False

    def give(self, message: str) -> None:
        if not self.is_given:
            self.is_given = True
            warn(message, NotCompiledWarning)
