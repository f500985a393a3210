"""Arguments that are one value, or lists of values by type, group or period."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desim._core import Inverter
from desim.distributions import Distribution, Exponential, as_durations
from desim.models._durations import Durations


def is_list(given: object) -> bool:
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0


def frozen(given: Any) -> Any:
    return tuple(map(frozen, given)) if is_list(given) else given


def optional_durations(given: Any, name: str) -> Distribution | None:
    return None if given is None else as_durations(given, name)


def table_of(
    given: Any, name: str, convert: Callable[[Any, str], object], **levels: int
) -> NDArray[Any]:
    """An array with an axis for each of the `levels`. At any level, one value serves all below."""
    table = np.empty(tuple(levels.values()), dtype=object)
    if not is_list(given):
        table.fill(convert(given, name))
        return table
    if not levels:
        raise ValueError(f"{name} must be one value, got a list of {len(given)}")
    (each, count), *below = levels.items()
    if len(given) != count:
        raise ValueError(
            f"{name} needs {count} entries, one for each {each}, got a list of {len(given)}"
        )
    for i, part in enumerate(given):
        table[i, ...] = table_of(part, f"{name}[{i}]", convert, **dict(below))
    return table


def durations_of(table: NDArray[Any], balks: NDArray[Any] | None) -> Durations:
    """Where the cells differ at most in the mean of an exponential, the base comes in blocks.

    Without `balks` these are service times, and an empty cell is never used.
    """
    cells = table.ravel().tolist()

    def compiled(cell: Distribution | None, balk: float) -> Inverter:
        plain = Inverter.constant(math.inf) if cell is None else cell._inverter
        return plain if balks is None else plain.balking(balk)

    chances = [0.0] * len(cells) if balks is None else balks.tolist()
    distinct = {id(cell): cell for cell in cells if cell is not None or balks is not None}.values()
    if len(set(chances)) == 1:
        if len(distinct) == 1 or len(set(distinct)) == 1:
            return Durations(compiled(next(iter(distinct)), chances[0]), np.ones(len(cells)), None)
        if all(type(cell) is Exponential for cell in distinct):
            means = [0 if cell is None else cell.mean for cell in cells]
            return Durations(compiled(Exponential(mean=1), chances[0]), means, None)
    return Durations(Inverter.uniform(0, 1), None, list(map(compiled, cells, chances)))
