"""The notes under a printed table of outputs, kept short when the outputs are many."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from desim._tables import WIDTH

MOST_ARRAYS = 20


class Remarks:
    """What estimating the outputs gave rise to. A doubt that several share is said once."""

    def __init__(self) -> None:
        # For the words before and after an output's name, the names that stood between them.
        self._names: dict[tuple[str, str], dict[str, None]] = {}

    @contextmanager
    def on(self, output: str) -> Iterator[None]:
        """Note the warnings about this output, and a ValueError, which goes no further."""
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always")
            try:
                yield
            except ValueError as error:
                self._names.setdefault((f"No interval: {error}", ""), {})
        for doubt in doubts:
            before, found, after = f"Doubtful: {doubt.message}".partition(f"runs of {output!r}")
            names = self._names.setdefault((before, after), {})
            if found:
                names[repr(output)] = None

    def notes(self) -> list[str]:
        return [_note(before, list(names), after) for (before, after), names in self._names.items()]


def _note(before: str, names: list[str], after: str) -> str:
    if not names:
        return before
    *others, last = names
    if not others:
        return f"{before}runs of {last}{after}"
    return _wrapped(f"{before}runs of each of {', '.join(others)} and {last}{after}")


def array_notes(names: list[str]) -> list[str]:
    """Of many arrays, those that end alike, as in `_by_station`, are shown by the first."""
    kinds: dict[str, str] = {}
    for name in names:
        kinds.setdefault(name[max(name.find("_by_"), 0) :], name)
    if len(names) <= MOST_ARRAYS or len(kinds) == len(names):
        return [f"Arrays: {', '.join(names)}"] if names else []
    more = f"{len(names) - len(kinds)} more that end like these; keys() has them all"
    return [_wrapped(f"Arrays: {', '.join(kinds.values())} and {more}")]


def _wrapped(note: str) -> str:
    return textwrap.fill(
        note, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
