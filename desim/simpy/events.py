"""Events, processes and conditions."""

from collections.abc import Callable, Generator
from typing import Any, NewType, TypeVar

from desim.simpy._compiled import (
    PENDING,
    AllOf,
    AnyOf,
    Condition,
    ConditionValue,
    Event,
    Initialize,
    Interruption,
    Process,
    Timeout,
)
from desim.simpy.exceptions import Interrupt

__all__ = [
    "NORMAL", "PENDING", "URGENT", "AllOf", "AnyOf", "Condition", "ConditionValue", "Event",
    "EventCallback", "EventCallbacks", "EventPriority", "EventType", "Initialize", "Interrupt",
    "Interruption", "Process", "ProcessGenerator", "Timeout",
]  # fmt: skip

EventPriority = NewType("EventPriority", int)
URGENT, NORMAL = EventPriority(0), EventPriority(1)

EventType = TypeVar("EventType", bound=Event)
EventCallback = Callable[[EventType], None]
EventCallbacks = list[EventCallback[EventType]]
ProcessGenerator = Generator[Event, Any, Any]
