"""The parts from which a user describes a network. `Network` checks them, and names any fault."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal, NoReturn

import numpy as np

from desim.timetables import Timetable

Interruption = Literal["resume", "restart", "resample", "reroute", "interrupt"]


class FrozenDict(dict[Any, Any]):
    """A change to it would show in a model's description, and not in its results."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a network cannot change. Make another with its replace(...)")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def frozen(given: Any) -> Any:
    """A copy that later changes to the user's lists and dicts do not reach."""
    if isinstance(given, Mapping):
        return FrozenDict({key: frozen(value) for key, value in given.items()})
    if isinstance(given, np.ndarray):
        given = given.tolist()
    return tuple(map(frozen, given)) if isinstance(given, list | tuple | range) else given


@dataclass(frozen=True, repr=False)
class Part:
    def __post_init__(self) -> None:
        vars(self).update({name: frozen(value) for name, value in vars(self).items()})

    def __repr__(self) -> str:
        given = [(each, getattr(self, each.name)) for each in fields(self)]
        listed = [f"{each.name}={value!r}" for each, value in given if value != each.default]
        return f"{type(self).__name__}({', '.join(listed)})"


@dataclass(frozen=True, repr=False)
class Slots(Part):
    """Service that begins only at set times, for the `servers` of a `ServiceStation`.

    Parameters
    ----------
    sizes : dict
        Maps the time of each slot to how many customers may begin then.
    repeat : float, optional
        The time after which each slot comes again.
    capacitated : bool
        Whether those who are still in service count against a slot's size. If they are too many,
        the station's `shift_end` applies.
    """

    sizes: Mapping[float, float]
    _: KW_ONLY
    repeat: float | None = None
    capacitated: bool = False


@dataclass(frozen=True, repr=False, kw_only=True)
class Breakdowns(Part):
    """Failures of a `ServiceStation`, which come whether it is busy or idle.

    Parameters
    ----------
    uptime, repair : distribution
        The time to the next failure, and the time for which it lasts.
    work : {"resume", "restart", "resample", "reroute", "interrupt"}
        What becomes of a service that is stopped, as for a station's `preempt`.
    each_server : bool
        Whether the servers fail independently, and not all together. Work then stops only if no
        other server is free to take it over.
    """

    uptime: Any
    repair: Any
    work: Interruption = "resume"
    each_server: bool = False


@dataclass(frozen=True, repr=False)
class ServiceStation(Part):
    """A station of a `Network`: servers and one queue.

    Parameters
    ----------
    servers : int, math.inf, Timetable or Slots
        How many serve.
    waiting_room, capacity : int, optional
        The places in the queue, or else all the places. A full station turns away customers from
        outside, and blocks those who come from another station.
    discipline : {"fifo", "lifo", "random", "shortest", "sharing"}
        The order among equal priorities, as in `Queue`.
    sharing_limit : int, optional
        The most who share the servers at once. The others wait, first come, first served.
    preempt : {None, "resume", "restart", "resample", "reroute", "interrupt"}
        Lets a more urgent customer take a server. The one who loses it later goes on with its
        service, begins it again or draws a new one; or it moves on at once; or it is lost.
    shift_end : {"finish", "resume", "restart", "resample", "reroute", "interrupt"}
        The same, for work under way when servers go off duty.
    new_crew : bool
        Whether each entry of the timetable brings a whole new crew. `shift_end` then applies to
        every busy server, and those who finish their work do so beside the new crew.
    offset : float
        The time from which the timetable or the slots count. Before it nobody serves.
    breakdowns : Breakdowns, optional
        Its failures and repairs.
    """

    servers: float | Timetable | Slots = 1
    _: KW_ONLY
    waiting_room: float | None = None
    capacity: float | None = None
    discipline: Literal["fifo", "lifo", "random", "shortest", "sharing"] = "fifo"
    sharing_limit: float | None = None
    preempt: Interruption | None = None
    shift_end: Interruption | Literal["finish"] = "finish"
    new_crew: bool = False
    offset: float = 0
    breakdowns: Breakdowns | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class CustomerClass(Part):
    """A class of customers in a `Network`: how they come, where they go and what they need.

    A time is a distribution, or a list whose numbers are used in turn and then again. A *step* is
    a station's name; a list of steps, taken in order; a dict of steps with their probabilities; a
    `ShortestQueue`, an `InTurn` or a `Fork`; or None, which is no visit. `service`, `patience`,
    `abandon_to`, `reroute_to` and `balk` take one value, or a dict of them by station.

    Parameters
    ----------
    service : time
        The time that a service takes.
    arrivals : time or Timetable, optional
        The gaps between arrivals, or the rates of a Poisson process. They take the `route`, or
        else go to the first station. A dict gives arrivals for each of several steps.
    batch : int, distribution or list, optional
        How many come at each arrival. It may be a dict too.
    population : int, optional
        The size of a closed class, or a dict of counts by step. A member who leaves the network
        comes back where it began.
    time_away : time, optional
        How long a member stays out, at the start and each time that it leaves.
    route : list of steps, optional
        What each new customer does first.
    routing : dict or matrix, optional
        The step after each station, for a customer who has no route to follow. Where there is
        none, or the probabilities fall short of 1, the customer leaves.
    priority : float
        Lower goes first.
    patience : time, optional
        How long a customer waits for service to begin before it gives up.
    abandon_to : str, optional
        The station that it then goes to. By default it is lost.
    reroute_to : str, optional
        The station that a rerouted customer goes to. By default it goes on as if served.
    balk : list or function, optional
        The chance that an arrival from outside does not join, by the number present. The last of a
        list holds for all greater numbers.
    class_after_service : dict, optional
        For a station, the class that a served customer becomes, or a dict of their probabilities.
    class_while_waiting : dict, optional
        For each class that a waiting customer may become, the time until it does.
    """

    service: Any
    arrivals: Any = None
    batch: Any = None
    population: int | Mapping[Any, int] | None = None
    time_away: Any = None
    route: Any = None
    routing: Any = None
    priority: float = 0
    patience: Any = None
    abandon_to: str | Mapping[str, str] | None = None
    reroute_to: str | Mapping[str, str] | None = None
    balk: Any = None
    class_after_service: Mapping[str, Any] | None = None
    class_while_waiting: Mapping[str, Any] | None = None


@dataclass(frozen=True, repr=False)
class ShortestQueue(Part):
    """A step of a route: to the station with the fewest customers.

    Parameters
    ----------
    stations : list of str
        The stations to choose from.
    count : {"waiting", "present"}
        Whether to count the queue alone, or those in service too.
    ties : {"random", "first"}
        Which of several equals to take.
    """

    stations: Any
    _: KW_ONLY
    count: Literal["waiting", "present"] = "waiting"
    ties: Literal["random", "first"] = "random"


@dataclass(frozen=True, repr=False)
class InTurn(Part):
    """A step of a route: each customer takes the next of several steps, round and round.

    Parameters
    ----------
    steps : list
        The steps, in order. One may stand several times.
    name : str, optional
        All that have the same name keep one turn between them, whatever their class or place.
    """

    steps: Any
    _: KW_ONLY
    name: str | None = None


@dataclass(frozen=True, repr=False)
class Fork(Part):
    """A step of a route: the customer splits, and goes on when all its pieces have joined.

    If a piece is lost, the customer is lost once the others are done.

    Parameters
    ----------
    branches : list
        A step, or a list of them, for each piece.
    """

    branches: Any
