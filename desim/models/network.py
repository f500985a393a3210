"""A network of queues, from a description."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal, Self

import numpy as np

from desim import _checks
from desim._core import Simulation
from desim.errors import DeadlockWarning
from desim.models._compiled import CompiledModel, check_fresh
from desim.models._network import flows
from desim.models._network.description import CustomerClass, ServiceStation, frozen
from desim.models._network.long_runs import Collectors, NetworkRun
from desim.models._network.outputs import Names, Runner, Table, network_outputs
from desim.models._network.oversights import oversights
from desim.models._network.plan import Plan
from desim.models._network.planning import make_plan, regenerates
from desim.models._network.stations import MOST_CUSTOMERS, count

MOST_STATES = 10**4


class Network(CompiledModel):
    """Stations and the classes of customer that move among them, starting empty.

    Outputs, as in `Queue`, over the visits to stations: the counts `arrivals`, `served` (those that
    began service), `blocked` (turned away), `balked`, `abandoned`, `preempted`, `ejected`,
    `departures`, `delayed` and `answered_in_time`; `total_wait`, `total_sojourn` and `total_held`
    (by blocking), with their means `wait`, `sojourn` and `held`; and the time averages
    `queue_length`, `busy` and `utilization`. Each comes also `_by_station`, `_by_class` and
    `_by_class_and_station`. Over the customers, and also `_by_class`: `entered`, `completed`,
    `lost`, `remaining`, `total_time_in_network` and its mean, `time_in_network`. Where a station
    can be full: `deadlocked`, `deadlocked_by_station` and `deadlock_time`.

    Parameters
    ----------
    stations : dict
        For each name a `ServiceStation`, or just its `servers`.
    classes : dict
        For each name a `CustomerClass`.
    horizon : float
        The time at which a run ends.
    warmup : float
        The time at which its statistics start.
    threshold : float
        The longest wait that counts as `answered_in_time`.
    capacity : int, optional
        The most customers in the whole network. Arrivals beyond it are turned away.
    states : int, optional
        Adds the output `state_probabilities`, stations × states: the share of the time with 0, 1,
        2, ... customers present. The last state takes in all greater numbers.

    Examples
    --------
    >>> patients = desim.models.CustomerClass(
    ...     arrivals=desim.Exponential(mean=10),
    ...     route=["desk", "doctor"],
    ...     service={"desk": desim.Exponential(mean=2), "doctor": desim.Exponential(mean=12)},
    ... )
    >>> clinic = desim.models.Network(
    ...     stations={"desk": 1, "doctor": 2}, classes={"patient": patients}, horizon=10_000
    ... )
    >>> runs = desim.replicate(clinic, 100, seed=1)
    >>> runs.estimate("utilization_by_station").value.round(1)
    array([0.2, 0.6])
    """

    stations: dict[str, ServiceStation]
    classes: dict[str, CustomerClass]
    horizon: float
    warmup: float
    threshold: float
    capacity: float | None
    states: int | None
    _kernel: Runner

    def __init__(
        self,
        *,
        stations: Mapping[str, Any],
        classes: Mapping[str, CustomerClass],
        horizon: float,
        warmup: float = 0,
        threshold: float = 0,
        capacity: float | None = None,
        states: int | None = None,
    ) -> None:
        described = {
            name: given if isinstance(given, ServiceStation) else ServiceStation(given)
            for name, given in _named(stations, "stations").items()
        }
        run = {
            "horizon": _checks.positive(horizon, "horizon"),
            "warmup": _checks.nonnegative(warmup, "warmup"),
            "threshold": _checks.nonnegative(threshold, "threshold"),
        }
        if warmup >= horizon:
            raise ValueError(f"the warm-up ends at {warmup}, but the run ends at {horizon}")
        classes = _named(classes, "classes")
        plan, graph = make_plan(
            described,
            classes,
            _stream_name,
            capacity=count(capacity, "capacity", 1),
            states=0 if states is None else _checks.whole(states, "states", 1, MOST_STATES),
            **run,
        )
        if horizon * sum(source.flow for source in plan.sources) > MOST_CUSTOMERS:
            raise ValueError(f"a run can have at most {MOST_CUSTOMERS:.0e} customers")
        names = Names(list(classes), list(described))
        runner = Runner(plan, partial(_outputs, plan, names.stations), graph, names)
        self._define(
            runner,
            stations=frozen(described),
            classes=frozen(classes),
            **run,
            capacity=capacity,
            states=states,
        )
        for oversight in oversights(plan, graph, list(described), classes):
            _checks.warn(oversight, UserWarning)
        self._doubt_settings()

    @classmethod
    def from_ciw(
        cls, network: Any, *, horizon: float, node_class: Any = None, **others: Any
    ) -> Self:
        """The same network as one of Ciw's, or a `ValueError` that names what cannot be converted.

        The stations are named "1", "2", ... in Ciw's order, and the classes are sorted by name.

        Parameters
        ----------
        network : ciw.Network
            From `ciw.create_network`.
        horizon : float
            The time at which a run ends.
        node_class : ciw.PSNode or list, optional
            What you would pass to `ciw.Simulation` for processor sharing.
        **others
            `warmup`, `threshold` and `states`.

        Returns
        -------
        Network
            It warns where its results will differ from Ciw's.
        """
        from desim.models._network.from_ciw import describe, differences

        arguments = describe(network, _checks.positive(horizon, "horizon"), node_class)
        model = cls(**arguments | others, horizon=horizon)
        for difference in differences(model._kernel.plan, model._links()):
            _checks.warn(f"results will differ from Ciw's: {difference}", UserWarning)
        return model

    @property
    def streams(self) -> tuple[str, ...]:
        """The names of its streams, such as "adult/triage/service", for a design to name."""
        return self._kernel.streams

    def replace(self, **changes: Any) -> Self:
        """The same network with some arguments changed.

        Parameters
        ----------
        **changes
            Arguments of `Network`. The name of a station gives it other servers, so that `sweep`
            and `desim.optimize` can vary the staffing, or a whole `ServiceStation`.

        Returns
        -------
        Network
            A new one. This one stays as it is.
        """
        stations = dict(_named(changes.get("stations", self.stations), "stations"))
        for name in changes.keys() & self._arguments.keys() & stations.keys():
            raise TypeError(f"{name!r} is both an argument and a station. Rename the station.")
        for name in changes.keys() - self._arguments.keys():
            if name not in stations:
                raise TypeError(f"{name!r} is neither an argument of Network nor a station")
            given, old = changes.pop(name), stations[name]
            keeps = isinstance(old, ServiceStation) and not isinstance(given, ServiceStation)
            stations[name] = ServiceStation(**vars(old) | {"servers": given}) if keeps else given
        return super().replace(**changes | {"stations": stations})

    def long_run(
        self, sim: Simulation, *, last: Literal["finish", "drop"] = "finish"
    ) -> NetworkRun:
        """Run once, for `desim.stats.batch_means` or `regenerative`.

        A cycle starts whenever an arrival finds the network empty. That needs one renewal process
        of arrivals, or only Poisson ones, and no timetable, breakdowns, turns or lists of times.
        Otherwise no cycle is marked.

        Parameters
        ----------
        sim : Simulation
            A fresh one.
        last : {"finish", "drop"}
            Whether to run on to the end of the last cycle. It stops at twice `horizon` in any case.

        Returns
        -------
        NetworkRun
            The collectors of each station and class, and the model's outputs.
        """
        check_fresh(sim, last)
        unstable, plan = self._doubt_stability(), self._kernel.plan
        run = NetworkRun(sim, plan, list(self.stations), list(self.classes))

        def receive(end: float, *_: object) -> Collectors:
            sim.run(until=end, warmup=self.warmup)
            return run._collectors

        finish = last == "finish" and not unstable
        runner = self._kernel.in_mode(
            long_run=True, regenerates=regenerates(plan), finish_cycle=finish
        )
        run.outputs = runner.run_one(sim, receive)
        if not unstable:
            self._doubt_growth(run)
        return run

    def _links(self) -> flows.Links:
        return flows.station_links(self._kernel.plan, self._kernel.graph)

    def _doubt_settings(self) -> None:
        if self.warmup > 0:
            self._doubt_stability()

    def _doubt_stability(self) -> bool:
        plan = self._kernel.plan
        if plan.capacity < math.inf:
            return False
        loads = flows.least_loads(plan, self._kernel.graph)
        unstable = loads > (1 - 1e-9 if plan.is_random else 1 + 1e-9)
        listed = [
            f"{name!r} has a load of {load:.4g} per server"
            if load < 1e9
            else f"{name!r} can never catch up"
            for name, load, overloaded in zip(self.stations, loads, unstable, strict=True)
            if overloaded
        ]
        if listed:
            _checks.warn(
                f"the network is unstable: station {_some(listed)}. It has no steady state, and "
                "any estimate of one only reflects the length of the run. Add servers or a "
                "patience, and see that every customer has a way out."
            )
        return bool(listed)

    def _doubt_growth(self, run: NetworkRun) -> None:
        """Even at a load of 1, a queue grows only as the square root of its arrivals."""
        members = sum(source.members for source in self._kernel.plan.sources)
        arrivals = np.minimum(run.outputs["arrivals_by_station"], run.outputs["entered"])
        growing = [
            repr(name)
            for (name, station), come in zip(run.stations.items(), arrivals, strict=True)
            if station.present.level > max(5 * math.sqrt(come), 100, 1.5 * station.present.mean)
            and station.present.level > members
        ]
        if growing:
            _checks.warn(
                f"the number at station {_some(growing)} was still growing when the run ended. The "
                "network is unstable, or the run is far too short."
            )


def _named(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not given or not all(isinstance(x, str) for x in given):
        raise TypeError(
            f"{what} must be a dict with one or more strings as keys, got {given!r:.80}"
        )
    return dict(given)


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)


def _stream_name(purpose: str, *place: str) -> str:
    return "/".join([*place, purpose])


def _outputs(plan: Plan, stations: list[str], totals: Table) -> Table:
    outputs = network_outputs(plan, totals)
    if np.any(outputs.get("deadlocked", 0)):
        first = np.argmax(outputs["deadlocked"])
        stuck = [repr(stations[i]) for i in np.flatnonzero(outputs["deadlocked_by_station"][first])]
        _checks.warn(
            f"the network deadlocked at t={outputs['deadlock_time'][first]:g}: the customers at "
            f"{_some(stuck)} wait for each other's places. The outputs deadlocked and "
            "deadlock_time tell of every run.",
            DeadlockWarning,
        )
    return outputs
