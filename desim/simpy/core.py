"""The environment."""

from types import MethodType
from typing import Any, Generic, TypeVar

from desim._core import restate_methods
from desim.simpy import _compiled
from desim.simpy.events import (
    NORMAL,
    URGENT,
    AllOf,
    AnyOf,
    Event,
    EventPriority,
    Process,
    ProcessGenerator,
    Timeout,
)
from desim.simpy.exceptions import EmptySchedule, StopSimulation

__all__ = [
    "NORMAL", "URGENT", "AllOf", "AnyOf", "BoundClass", "EmptySchedule", "Environment", "Event",
    "EventPriority", "Infinity", "Process", "ProcessGenerator", "SimTime", "StopSimulation",
    "Timeout",
]  # fmt: skip

Infinity = float("inf")
SimTime = int | float

T = TypeVar("T")


class BoundClass(Generic[T]):
    """Makes a class a method: with `put = BoundClass(MyPut)`, `x.put(1)` is `MyPut(x, 1)`."""

    def __init__(self, cls: type[T]) -> None:
        self.cls = cls

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self.cls if instance is None else MethodType(self.cls, instance)

    @staticmethod
    def bind_early(instance: object) -> None:
        """Bind those that the instance's own class defines once, and not at each use."""
        for name, member in vars(type(instance)).items():
            if isinstance(member, BoundClass):
                setattr(instance, name, member.__get__(instance))


class Environment(_compiled.Environment):
    """A clock that starts at `initial_time`, and a list of events.

    Given a `desim.Simulation` in place of a time, it uses the clock and the list of that one.
    """

    def run(self, until: SimTime | Event | None = None) -> Any:
        """Process events until none is left, or until a time, or until an event is processed.

        The events at that time are left for the next run. An event's value is returned.
        """
        if until is None:
            end = None
        elif isinstance(until, Event):
            if until.callbacks is None:
                return until.value
            end = until
        else:
            end = _alarm(self, until if isinstance(until, int) else float(until))
        if end is not None:
            end.callbacks.append(StopSimulation.callback)
        try:
            # By the class, since a model's own subclass is free to use this name.
            ran_dry = _compiled.Environment._run_events(self, end is None or end is until)
        except StopSimulation as stop:
            return stop.args[0]
        except EmptySchedule:
            ran_dry = True
        if end is not None:
            if ran_dry:
                raise RuntimeError(
                    f'No scheduled events left but "until" event was not triggered: {end}'
                )
            # `sim.stop()` came first, so this end must not cut a later run short.
            end.callbacks.remove(StopSimulation.callback)
            if end is not until:
                _compiled.Environment._unschedule(self, end)
        return None


restate_methods(Environment, "timeout", "process", "event", "all_of", "any_of")


def _alarm(env: Environment, time: SimTime) -> Event:
    if time <= env.now:
        raise ValueError(f"until ({time}) must be greater than the current simulation time")
    alarm = Event(env)
    alarm._ok, alarm._value = True, None
    env.schedule(alarm, URGENT, time - env.now)
    return alarm
