"""Two ways of tying processes to time and to events."""

from desim.simpy.core import Environment, SimTime
from desim.simpy.events import Event, Process, ProcessGenerator

__all__ = ["start_delayed", "subscribe_at"]


def start_delayed(env: Environment, generator: ProcessGenerator, delay: SimTime) -> Process:
    """Start a process after `delay`. Returns a process whose value is the one that it starts."""
    if delay <= 0:
        raise ValueError(f"delay(={delay}) must be > 0.")

    def starter() -> ProcessGenerator:
        yield env.timeout(delay)
        return env.process(generator)

    return env.process(starter())


def subscribe_at(event: Event) -> None:
    """Have the running process interrupted when `event` happens, with the cause (event, value)."""
    subscriber = event.env.active_process
    if subscriber is None:
        raise AssertionError("subscribe_at must be called from inside a process")
    if event.processed:
        raise RuntimeError(f"{event} has already terminated.")

    def signaller() -> ProcessGenerator:
        value = yield event
        if subscriber.is_alive:
            subscriber.interrupt((event, value))

    event.env.process(signaller())
