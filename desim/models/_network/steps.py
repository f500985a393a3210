"""From the routes of a description to the steps of a plan."""

from collections.abc import Mapping
from typing import Any

from desim import _checks
from desim._core import Inverter
from desim.models._network.description import Fork, InTurn, ShortestQueue
from desim.models._network.numbers import Streams, number_of, shares_of
from desim.models._network.plan import StepPlan

EXIT = 0


class Steps:
    """Collects the steps of a plan."""

    def __init__(self, stations: Mapping[str, int], streams: Streams) -> None:
        self.plans = [StepPlan("exit")]
        self.turns: dict[object, int] = {}
        self._stations, self._streams = stations, streams

    def add(self, step: Any, then: int | None, *place: str) -> int:
        """The number of a step that is followed by `then`. Its streams are named for the place.

        With no `then`, a visit is followed by the routing of the customer's class, and anything
        else by the exit.
        """
        after = EXIT if then is None else then
        if step is None or step == ():
            return after
        if isinstance(step, str):
            station = number_of(step, self._stations, "station")
            return self._keep(StepPlan("visit", station, then))
        if isinstance(step, tuple):
            for part in reversed(step):
                then = after = self.add(part, then, *place)
            return after
        if isinstance(step, Mapping):
            return self._by_chance(step, then, place)
        if isinstance(step, ShortestQueue):
            return self._shortest(step, then, place)
        if isinstance(step, InTurn):
            options = tuple(self.add(x, then, *place) for x in _listed(step.steps, "InTurn"))
            name = object() if step.name is None else step.name
            turn = self.turns.setdefault(name, len(self.turns))
            # Those that share a turn need not get equal parts of each option.
            shares = ((step.name is None) / len(options),) * len(options)
            return self._keep(StepPlan("turn", options=options, shares=shares, turn=turn))
        if isinstance(step, Fork):
            # A piece leaves at the join, and the customer goes on from there.
            join = self._keep(StepPlan("exit", then=after))
            options = tuple(self.add(x, join, *place) for x in _listed(step.branches, "Fork"))
            return self._keep(StepPlan("fork", None, after, options, (1,) * len(options)))
        raise TypeError(
            "a step is a station's name, a list of steps, a dict of probabilities, a "
            f"ShortestQueue, an InTurn, a Fork or None, got {step!r:.80}"
        )

    def _by_chance(self, step: Mapping[Any, Any], then: int | None, place: tuple[str, ...]) -> int:
        for name in (name for name in step if isinstance(name, str)):
            number_of(name, self._stations, "station")
        shares, rest = shares_of(step)
        if rest:
            shares[None] = shares.get(None, 0) + rest
        options = tuple(self.add(option, then, *place) for option in shares)
        if len(options) == 1:
            return options[0]
        chance = self._streams.of_choice(dict(enumerate(shares.values())), "routing", *place)
        return self._keep(StepPlan("chance", None, None, options, tuple(shares.values()), chance))

    def _shortest(self, step: ShortestQueue, then: int | None, place: tuple[str, ...]) -> int:
        _checks.choice(step.count, "count", ["waiting", "present"])
        _checks.choice(step.ties, "ties", ["random", "first"])
        names = _listed(step.stations, "ShortestQueue")
        options = tuple(
            self._keep(StepPlan("visit", number_of(name, self._stations, "station"), then))
            for name in names
        )
        chance = None
        if step.ties == "random":
            chance = self._streams.add(Inverter.uniform(0, 1), "ties", *place)
        return self._keep(StepPlan(step.count, None, None, options, (0,) * len(names), chance))

    def _keep(self, plan: StepPlan) -> int:
        self.plans.append(plan)
        return len(self.plans) - 1


def _listed(given: Any, name: str) -> tuple[Any, ...]:
    if not isinstance(given, tuple) or not given:
        raise TypeError(f'{name} takes a list, as in {name}(["a", "b"]), got {given!r:.80}')
    return given
