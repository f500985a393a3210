"""Placing stations so that customers flow from left to right."""

from collections.abc import Collection

import numpy as np

from desim._checks import Floats


def layered(count: int, links: Collection[tuple[int | None, int | None]]) -> Floats:
    """The x and the y of each station, at steps of 1. In a link, None is the outside."""
    onward = [sorted(to for at, to in links if at == i and to is not None) for i in range(count)]
    entrances = sorted(to for at, to in links if at is None and to is not None)
    order = _flow_order([*entrances, *range(count)], onward)
    columns = [0] * count
    for rank, station in enumerate(order):
        for to in set(onward[station]) - set(order[: rank + 1]):
            columns[to] = max(columns[to], columns[station] + 1)
    heights = np.zeros(count)
    for column in range(max(columns) + 1):
        here = [i for i in range(count) if columns[i] == column]
        feeding = {i: [j for j in order if i in onward[j] and columns[j] < column] for i in here}
        # Those that are fed from higher up stand higher, which spares crossings.
        here.sort(key=lambda i: -heights[feeding[i]].sum() / max(len(feeding[i]), 1))
        heights[here] = (len(here) - 1) / 2 - np.arange(len(here))
    return np.column_stack([columns, heights])


def _flow_order(starts: list[int], onward: list[list[int]]) -> list[int]:
    """An order in which only links that close a cycle point back."""
    seen: set[int] = set()
    finished: list[int] = []

    def search(station: int) -> None:
        if station not in seen:
            seen.add(station)
            for to in onward[station]:
                search(to)
            finished.append(station)

    for station in starts:
        search(station)
    return finished[::-1]
