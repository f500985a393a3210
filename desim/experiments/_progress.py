"""A progress bar, when the work is long and someone is watching."""

import sys
import time
from typing import Any, Self

QUIET_SECONDS = 2.0  # seconds of work before a bar appears unasked


class Progress:
    """`wanted` is True or False, or None to show a bar only in a terminal or a notebook."""

    def __init__(self, total: int | None, wanted: bool | None, unit: str = "run") -> None:
        self.total, self.unit, self.count = total, unit, 0
        self.bar: Any = None
        watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
        shown = watched if wanted is None else wanted
        self.due = time.monotonic() + (0 if wanted else QUIET_SECONDS) if shown else float("inf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()

    def advance(self, count: int) -> None:
        self.count += count
        if self.bar is not None:
            self.bar.update(count)
        elif time.monotonic() >= self.due:
            from tqdm import tqdm

            self.bar = tqdm(total=self.total, initial=self.count, unit=self.unit, leave=False)
