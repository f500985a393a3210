"""The collectors of one long run of a network."""

from collections.abc import Sequence
from typing import Any

from desim._core import Simulation, Tally, TimeAverage
from desim._tables import Printable, Table
from desim.models._network.plan import Plan
from desim.report import Report

# By name, class and station, as the kernel asks for them.
Collectors = dict[tuple[str, int | None, int | None], Tally | TimeAverage]


class StationRun:
    """The collectors of one station in a `NetworkRun`.

    Attributes
    ----------
    wait, service, held, sojourn : Tally
        Over the visits. `held` is the time for which one was blocked after its service.
    queue_length, busy, present : TimeAverage
        Those who wait, the servers in use, and all the customers there.
    """

    def __init__(self, sim: Simulation, name: str) -> None:
        self.wait, self.service = Tally(sim, f"{name} wait"), Tally(sim, f"{name} service")
        self.held, self.sojourn = Tally(sim, f"{name} held"), Tally(sim, f"{name} sojourn")
        self.queue_length = TimeAverage(sim, f"{name} queue length")
        self.busy = TimeAverage(sim, f"{name} busy")
        self.present = TimeAverage(sim, f"{name} present")


class ClassRun:
    """The collectors of one class in a `NetworkRun`.

    Attributes
    ----------
    time_in_network : Tally
        From end to end, for those who entered in this class and were not lost.
    wait, sojourn : dict of Tally
        For each station that the class can reach.
    """

    def __init__(self, sim: Simulation, name: str) -> None:
        self.time_in_network = Tally(sim, f"{name} time in network")
        self.wait: dict[str, Tally] = {}
        self.sojourn: dict[str, Tally] = {}


class NetworkRun(Printable):
    """What `Network.long_run` returns.

    Attributes
    ----------
    stations : dict
        For each name, the collectors `wait`, `service`, `held`, `sojourn`, `queue_length`, `busy`
        and `present`.
    classes : dict
        For each name, the tally `time_in_network`, and the dicts `wait` and `sojourn` by station.
    present : TimeAverage
        The customers in the whole network.
    outputs : dict
        The model's outputs for this run.
    """

    def __init__(
        self, sim: Simulation, plan: Plan, stations: Sequence[str], classes: Sequence[str]
    ) -> None:
        self.sim, self.present = sim, TimeAverage(sim, "present")
        self.stations = {name: StationRun(sim, name) for name in stations}
        self.classes = {name: ClassRun(sim, name) for name in classes}
        self.outputs: dict[str, Any] = {}
        self._collectors: Collectors = {("present", None, None): self.present}
        for i, station in enumerate(self.stations.values()):
            self._collectors |= {(what, None, i): each for what, each in vars(station).items()}
        for k, name in enumerate(classes):
            self._collectors["time_in_network", k, None] = self.classes[name].time_in_network
        for k, i in sorted(plan.cells):
            for what in ("wait", "sojourn"):
                tally = getattr(self.stations[stations[i]], what)
                if len(classes) > 1:
                    tally = Tally(sim, f"{stations[i]} {what} of {classes[k]}")
                    self._collectors[what, k, i] = tally
                getattr(self.classes[classes[k]], what)[stations[i]] = tally

    def _tables(self) -> list[Table]:
        return Report(self.sim)._tables()
