"""A stock of something that is measured, not counted."""

from desim._core import restate_methods
from desim.simpy import _compiled
from desim.simpy._compiled import ContainerGet, ContainerPut
from desim.simpy.core import Environment, Infinity
from desim.simpy.resources.base import BaseResource, positive_capacity

__all__ = ["Container", "ContainerAmount", "ContainerGet", "ContainerPut"]

ContainerAmount = int | float


class Container(_compiled.Container, BaseResource):
    """Holds an amount between 0 and `capacity`, and starts with `init`."""

    def __init__(self, env: Environment, capacity: float = Infinity, init: float = 0) -> None:
        super().__init__(env, positive_capacity(capacity))
        if init < 0:
            raise ValueError('"init" must be >= 0.')
        if init > capacity:
            raise ValueError('"init" must be <= "capacity".')
        self._level = init


restate_methods(Container, "put", "get")
