"""Stocks of objects."""

from typing import Any, NamedTuple

from desim._core import restate_methods
from desim.simpy import _compiled
from desim.simpy._compiled import FilterStoreGet, StoreGet, StorePut
from desim.simpy.core import Environment, Infinity
from desim.simpy.resources.base import BaseResource, positive_capacity

__all__ = [
    "FilterStore", "FilterStoreGet", "PriorityItem", "PriorityStore", "Store", "StoreGet",
    "StorePut",
]  # fmt: skip


class Store(_compiled.Store, BaseResource):
    """Holds up to `capacity` objects in `items`, and hands out the oldest."""

    def __init__(self, env: Environment, capacity: float = Infinity) -> None:
        super().__init__(env, positive_capacity(capacity))
        self.items = []


class PriorityStore(_compiled.PriorityStore, Store):
    """A store that hands out the smallest item. `items` is a heap."""


class FilterStore(_compiled.FilterStore, Store):
    """A store whose `get` says which items will do. A get that finds none holds up no other."""


restate_methods(Store, "put", "get")
restate_methods(FilterStore, "get")


class PriorityItem(NamedTuple):
    """Gives an item that cannot be compared its place in a PriorityStore."""

    priority: Any
    item: Any

    def __lt__(self, other: Any) -> bool:
        return bool(self.priority < other.priority)
