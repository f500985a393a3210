"""Resources that a limited number of processes use at a time."""

from desim._core import restate_methods
from desim.simpy import _compiled
from desim.simpy._compiled import Preempted, PriorityRequest, Release, Request, SortedQueue
from desim.simpy.core import Environment
from desim.simpy.resources.base import BaseResource, positive_capacity

__all__ = [
    "Preempted", "PreemptiveResource", "PriorityRequest", "PriorityResource", "Release", "Request",
    "Resource", "SortedQueue",
]  # fmt: skip


class Resource(_compiled.Resource, BaseResource):
    """`capacity` slots, given in the order of asking. `users` hold them and `queue` waits."""

    def __init__(self, env: Environment, capacity: int = 1) -> None:
        super().__init__(env, positive_capacity(capacity))
        self.users, self.queue = [], self.put_queue


class PriorityResource(_compiled.PriorityResource, Resource):
    """A resource whose queue is in the order of priority, lowest first."""

    PutQueue = SortedQueue
    GetQueue = list

    def __init__(self, env: Environment, capacity: int = 1) -> None:
        super().__init__(env, capacity)


class PreemptiveResource(_compiled.PreemptiveResource, PriorityResource):
    """A request takes the slot of a user that it outranks, who gets Interrupt(Preempted)."""


restate_methods(Resource, "request")
restate_methods(PriorityResource, "request")
