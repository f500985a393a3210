"""Why a function stays with the interpreter."""


class LeftToPython(Exception):
    """A function is not translated. It runs as it always does."""

    def __init__(self, reason: str, cure: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason, self.cure, self.line = reason, cure, line


class NoSource(LeftToPython):
    """The text of a function cannot be had, which deserves a warning."""
