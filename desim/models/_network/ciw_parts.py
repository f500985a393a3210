"""Ciw's distributions, and the functions that its users write, as parts of a description."""

import math
import random
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np
from scipy import stats

from desim import distributions as laws
from desim._extras import require
from desim.models._network.description import ShortestQueue
from desim.timetables import Timetable

ciw = require("ciw", "bench")
dists = ciw.dists
if not hasattr(ciw, "routing"):
    raise ImportError(f"from_ciw needs Ciw 3.2 or later, got {ciw.__version__}")

ROUTE_TRIALS = 1000


def unknown(what: str, advice: str = "") -> ValueError:
    return ValueError(f"{what} cannot be converted. {advice}".strip())


def _phase_type(given: Any) -> laws.Distribution:
    """Ciw's last state is the absorbing one, and it reads only the rates between states."""
    rates = np.array(given.absorbing_matrix, dtype=float)
    rates = np.where(np.eye(len(rates), dtype=bool), 0, rates)
    generator = (rates - np.diag(rates.sum(axis=1)))[:-1, :-1]
    return laws.PhaseType(initial=given.initial_state[:-1], generator=generator)


def _mixture(given: Any) -> laws.Distribution:
    if any(isinstance(part, dists.Sequential) for part in given.dists):
        raise unknown("a MixtureDistribution of a Sequential")
    return laws.Mixture(components=list(map(times_of, given.dists)), weights=given.probs)


def _normal(given: Any) -> laws.Normal:
    """The normal behind a Normal or a Lognormal. Its names differ between versions of Ciw."""
    own = {name.lstrip("_"): value for name, value in vars(given).items()}
    return laws.Normal(mean=own["mean"], std=own["sd"])


CONVERSIONS: dict[type, Callable[[Any], Any]] = {
    dists.Deterministic: lambda x: (
        laws.Constant(value=x.value) if x.value < math.inf else [x.value]
    ),
    dists.Sequential: lambda x: list(x.sequence),
    dists.Uniform: lambda x: laws.Uniform(low=x.lower, high=x.upper),
    dists.Triangular: lambda x: laws.Triangular(low=x.lower, mode=x.mode, high=x.upper),
    dists.Exponential: lambda x: laws.Exponential(rate=x.rate),
    dists.Gamma: lambda x: laws.Gamma(shape=x.shape, scale=x.scale),
    dists.Normal: lambda x: laws.Truncated(distribution=_normal(x), low=0),
    dists.Lognormal: lambda x: laws.Lognormal(mu=_normal(x).mean, sigma=_normal(x).std),
    dists.Weibull: lambda x: laws.Weibull(shape=x.shape, scale=x.scale),
    dists.Empirical: lambda x: laws.Empirical(values=x.observations),
    dists.Pmf: lambda x: laws.Discrete(values=x.values, probabilities=x.probs),
    dists.Erlang: lambda x: laws.Gamma(shape=x.num_phases, rate=x.rate),
    dists.HyperExponential: _phase_type,
    dists.PhaseType: _phase_type,
    dists.HyperErlang: _phase_type,
    dists.Coxian: _phase_type,
    dists.Poisson: lambda x: stats.poisson(x.rate),
    dists.Geometric: lambda x: stats.geom(x.prob),
    dists.Binomial: lambda x: stats.binom(x.n, x.prob),
    dists.MixtureDistribution: _mixture,
}


def times_of(given: Any) -> Any:
    """A subclass may sample in any way, so only Ciw's own classes are known."""
    if type(given) not in CONVERSIONS:
        raise unknown(
            f"the distribution {type(given).__name__}",
            "Put one of Ciw's standard distributions there, or describe the network in desim.",
        )
    return CONVERSIONS[type(given)](given)


def arrivals_of(given: Any, horizon: float) -> Any:
    """Ciw draws the dates of PoissonIntervals once. Here each run draws its own."""
    if type(given) is not dists.PoissonIntervals:
        return times_of(given)
    starts, cycle = [0, *given.endpoints[:-1]], given.endpoints[-1]
    rates, last = dict(zip(starts, given.rates, strict=True)), given.max_sample_date
    if last >= horizon:
        return Timetable(rates, repeat=cycle)
    if given.sequence[-1] < math.inf:
        raise unknown("PoissonIntervals, which this version of Ciw repeats after max_sample_date,")
    cycles = range(math.ceil(last / cycle))
    changes = {k * cycle + start: rate for k in cycles for start, rate in rates.items()}
    return Timetable({time: x for time, x in changes.items() if time < last} | {last: 0})


class Peeked(BaseException):
    """No handler in the user's function may swallow it."""


class Unknowable:
    """Stands for a part of a running simulation, of which only the given attributes are known."""

    def __init__(self, **known: object) -> None:
        vars(self).update(known)

    def _refuse(self, *_: object) -> NoReturn:
        raise Peeked

    __getattr__ = __setattr__ = __bool__ = __eq__ = __hash__ = __repr__ = _refuse


def _generators() -> object:
    legacy: Any = np.random.get_state()  # noqa: NPY002
    return random.getstate(), legacy[1].tobytes(), legacy[2], ciw.rng.bit_generator.state


def _fixed_answer(call: Callable[[], Any], trials: int, what: str) -> Any:
    """What a function always gives, if it neither looks at the simulation nor draws."""
    before = _generators() if trials > 2 else None
    try:
        first, *others = (repr(answer := call()) for _ in range(trials))
    except Peeked:
        raise unknown(f"{what}, which looks at the state of the simulation,") from None
    if any(other != first for other in others) or (before is not None and before != _generators()):
        raise unknown(f"{what}, which does not always give the same answer,")
    return answer


def _chance(function: Any, n: int) -> float:
    call = partial(function, n, Q=Unknowable(), next_ind=Unknowable(), next_node=Unknowable())
    return min(max(float(_fixed_answer(call, 2 if n else 100, "a baulking function")), 0), 1)


def balking_of(function: Any) -> Callable[[int], float]:
    return partial(_chance, function)


def route_of(routing: Any, customer_class: Any, start: str) -> list[Any]:
    """The steps after the first station."""
    customer = Unknowable(customer_class=customer_class, starting_node=int(start))
    what = f"the route function of {type(routing).__name__}"
    route = _fixed_answer(
        lambda: routing.route_function(customer, Unknowable()), ROUTE_TRIALS, what
    )
    if type(routing) is ciw.routing.ProcessBased:
        return [str(number) for number in [*route, -1][: [*route, -1].index(-1)]]
    if routing.rule == "all":
        raise unknown('FlexibleProcessBased with the rule "all"')
    return [_one_of([str(number) for number in group], routing.choice) for group in route]


def _one_of(stations: list[str], choice: str) -> Any:
    if choice == "random":
        return {name: stations.count(name) / len(stations) for name in stations}
    return ShortestQueue(stations, count="waiting" if choice == "jsq" else "present")
