"""Results as short tables, for a terminal and for a notebook."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

WIDTH = 100
WIDEST_WHOLE = 120  # a table that is only a little too wide reads better in one piece
GAP = "  "


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    labels: int = 1  # how many leading columns hold text, and so align left
    folds: bool = False  # whether text that is too wide goes in blocks, each with the labels

    def text(self) -> str:
        grid = [self.header, *self.rows] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]

        def line(row: Sequence[str], columns: list[int]) -> str:
            return GAP.join(
                row[i].ljust(widths[i]) if i < self.labels else row[i].rjust(widths[i])
                for i in columns
            ).rstrip()

        blocks = [
            "\n".join(filter(None, (line(row, columns) for row in grid)))
            for columns in self._blocks(widths)
        ]
        return "\n".join(filter(None, [self.title, "\n\n".join(blocks), *self.notes]))

    def _blocks(self, widths: list[int]) -> list[list[int]]:
        """The numbers of the columns in each block of text."""

        def span(columns: list[int]) -> int:
            return sum(widths[i] + len(GAP) for i in columns) - len(GAP)

        columns = list(range(len(widths)))
        if not self.folds or span(columns) <= WIDEST_WHOLE:
            return [columns]
        blocks = [columns[: self.labels + 1]]
        for i in columns[self.labels + 1 :]:
            if span([*blocks[-1], i]) > WIDTH:
                blocks.append(columns[: self.labels])
            blocks[-1].append(i)
        return blocks

    def html(self) -> str:
        from html import escape

        def line(tag: str, cells: Sequence[str]) -> str:
            return "".join(
                f'<{tag} style="text-align: {"left" if i < self.labels else "right"}">'
                f"{escape(cell)}</{tag}>"
                for i, cell in enumerate(cells)
            )

        head = f"<tr>{line('th', self.header)}</tr>" if self.rows else ""
        body = "".join(f"<tr>{line('td', row)}</tr>" for row in self.rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        # The classes keep a notebook from reading a user's dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<table><caption>{escape(self.title)}</caption>{head}{body}</table>{notes}</div>"
        )


class Printable(ABC):
    """A result that shows itself as tables."""

    __slots__ = ()

    @abstractmethod
    def _tables(self) -> Sequence[Table]: ...

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())


def number(x: float, error: float | None = None) -> str:
    """`x` to three digits of its `error`, or without one to three decimals."""
    if not math.isfinite(x):
        return str(x)
    if error is None or not 0 < error < math.inf:
        if x == int(x) and abs(x) < 1e15:
            return str(int(x))
        return f"{x:.3f}" if 0.01 <= abs(x) < 1e12 else f"{x:.3g}"
    decimals = 2 - math.floor(math.log10(error))
    if decimals > 10 or abs(x) >= 1e12:
        digits = decimals + math.floor(math.log10(abs(x) or error))
        return f"{x:.{min(max(digits, 0), 16)}e}"
    return f"{x:.{max(decimals, 0)}f}"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"
