"""Sending a model to another process, so that it means there what it means here."""

import contextlib
import copyreg
import io
import pickle
import sys
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np


class Shipment:
    """A model, with those of its classes that a worker cannot import and so gets as copies.

    What comes back names such a class by its place in `classes`, and so is of the original.
    """

    def __init__(self, model: Any, classes: list[type]) -> None:
        self.model, self.classes = model, classes

    @classmethod
    def of(cls, model: Any) -> "Shipment":
        # Unpickled by its own rule, a scipy.stats.Normal becomes a standard normal.
        if normal := getattr(sys.modules.get("scipy.stats"), "Normal", None):
            copyreg.pickle(normal, _reduce_to_attributes)
        finder = _ClassFinder()
        # A model that stays on threads need not be fit to pickle.
        with contextlib.suppress(Exception):
            finder.dump(model)
        return cls(model, finder.classes)

    def __reduce__(self) -> tuple[Any, ...]:
        simpy = sys.modules.get("simpy")
        if simpy is None or simpy.__name__ != "desim.simpy":
            return Shipment, (self.model, self.classes)
        # The model's imports must find desim's SimPy there too.
        return _unpickled_after, (simpy.install, cloudpickle.dumps((self.model, self.classes)))


class _ClassFinder(cloudpickle.CloudPickler):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.classes: list[type] = []

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return int, ()
        recipe = super().reducer_override(thing)
        if isinstance(thing, type) and recipe is not NotImplemented:
            self.classes.append(thing)
        return recipe


def _unpickled_after(install: Callable[[], None], content: bytes) -> Shipment:
    install()
    return Shipment(*pickle.loads(content))


def _reduce_to_attributes(distribution: object) -> tuple[Any, ...]:
    return object.__new__, (type(distribution),), vars(distribution)
