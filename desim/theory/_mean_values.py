"""The result of a formula for several stations or classes."""

from dataclasses import dataclass

from desim._checks import Floats
from desim._tables import Printable, Table

# A load of exactly 1 can add up to a hair less, and would pass for stable with a wait of 1e16.
FULL_LOAD = 1 - 1e-10


@dataclass(frozen=True, repr=False, eq=False)
class MeanValues(Printable):
    """The long-run means of each station of a network, or of each class at one server.

    Attributes
    ----------
    wait : ndarray
        The time from joining the queue until service first begins.
    sojourn : ndarray
        The time from joining the queue until service ends, on one visit.
    queue_length : ndarray
        The number present and not in service, the pre-empted included.
    busy : ndarray
        The number in service.
    utilization : ndarray
        `busy` over the number of servers, so 0 where they are unlimited.
    throughput : ndarray
        The services that end in a unit of time.
    time_in_network : float or None
        From entering an open network to leaving it. Only `jackson` gives one.
    """

    _each: str
    wait: Floats
    sojourn: Floats
    queue_length: Floats
    busy: Floats
    utilization: Floats
    throughput: Floats
    time_in_network: float | None = None

    def _tables(self) -> list[Table]:
        names = ["wait", "sojourn", "queue_length", "busy", "utilization", "throughput"]
        rows = [
            [str(i), *(f"{getattr(self, name)[i]:.6g}" for name in names)]
            for i in range(len(self.wait))
        ]
        total = self.time_in_network
        notes = [] if total is None else [f"time_in_network {total:.6g}"]
        return [Table("", [self._each, *names], rows, notes)]
