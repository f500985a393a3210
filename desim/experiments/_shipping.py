"""Sending a model to another process, so that it means there what it means here."""

import copyreg
import pickle
import sys
from collections.abc import Callable
from typing import Any

import cloudpickle

from desim.experiments._tasks import is_compiled
from desim.simulation import Simulation


class OnOurSimPy:
    """A model that, in another process, is unpickled after `desim.simpy.install()`."""

    def __init__(self, install: Callable[[], None], model: Any) -> None:
        self.install, self.model = install, model

    def __call__(self, sim: Simulation) -> Any:
        return self.model(sim)

    def __reduce__(self) -> tuple[Any, ...]:
        return _after, (self.install, cloudpickle.dumps(self.model))


def _after(install: Callable[[], None], model: bytes) -> Any:
    install()
    return pickle.loads(model)


def for_workers(model: Any) -> Any:
    # Unpickled by its own rule, a scipy.stats.Normal becomes a standard normal.
    if normal := getattr(sys.modules.get("scipy.stats"), "Normal", None):
        copyreg.pickle(normal, _as_it_is)
    simpy = sys.modules.get("simpy")
    if simpy is None or simpy.__name__ != "desim.simpy" or is_compiled(model):
        return model
    return OnOurSimPy(simpy.install, model)


def _as_it_is(law: object) -> tuple[Any, ...]:
    return object.__new__, (type(law),), vars(law)
