"""An environment that keeps pace with the wall clock."""

from time import monotonic, sleep

from desim.simpy.core import EmptySchedule, Environment, Infinity, SimTime
from desim.simulation import Simulation

__all__ = ["RealtimeEnvironment"]


class RealtimeEnvironment(Environment):
    """Each unit of simulated time takes `factor` seconds.

    If `strict`, falling behind by more than one unit raises RuntimeError.
    """

    def __init__(
        self, initial_time: SimTime | Simulation = 0, factor: float = 1.0, strict: bool = True
    ) -> None:
        super().__init__(initial_time)
        self._factor, self._strict = factor, strict
        self.env_start, self.real_start = self.now, monotonic()

    @property
    def factor(self) -> float:
        return self._factor

    @property
    def strict(self) -> bool:
        return self._strict

    def sync(self) -> None:
        """Count real time from now, so that the time spent on setting up is not a delay."""
        self.real_start = monotonic()

    def step(self) -> None:
        """Sleep until the next event is due, and process it."""
        time = self.peek()
        if time == Infinity:
            raise EmptySchedule("no event is left")
        due = self.real_start + self.factor * (time - self.env_start)
        lag = monotonic() - due
        if self.strict and lag > self.factor:
            raise RuntimeError(f"Simulation too slow for real time ({lag:.3f}s).")
        while (early := due - monotonic()) > 0:
            sleep(early)
        super().step()
