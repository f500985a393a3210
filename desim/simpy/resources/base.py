"""The base of every kind of resource."""

from types import GenericAlias
from typing import Any, ClassVar, TypeVar

from desim.simpy import _compiled
from desim.simpy._compiled import Get, Put
from desim.simpy.core import BoundClass, Environment
from desim.simulation import Simulation

__all__ = ["BaseResource", "BoundClass", "Get", "GetType", "Put", "PutType", "ResourceType"]

ResourceType = TypeVar("ResourceType", bound="BaseResource")
PutType = TypeVar("PutType", bound=Put)
GetType = TypeVar("GetType", bound=Get)


class BaseResource(_compiled.BaseResource):
    """Two queues of claims. A subclass says when each is met, in `_do_put` and `_do_get`.

    `PutQueue` and `GetQueue` are the types of the queues. They need `append`, `pop(index)`,
    `remove`, indexing and `len`.
    """

    PutQueue: ClassVar[Any] = list
    GetQueue: ClassVar[Any] = list

    def __init__(self, env: Environment, capacity: float) -> None:
        if isinstance(env, Simulation):
            raise TypeError("this resource needs an Environment: env = simpy.Environment(sim)")
        self._env, self._capacity = env, capacity
        self.put_queue, self.get_queue = self.PutQueue(), self.GetQueue()

    def __class_getitem__(cls, parameters: Any) -> GenericAlias:
        return GenericAlias(cls, parameters)


def positive_capacity(capacity: float) -> float:
    if capacity <= 0:
        raise ValueError('"capacity" must be > 0.')
    return capacity
