"""Probability distributions. Each is sampled by inversion, one uniform to a variate."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from desim._checks import (
    Floats,
    nonnegative,
    nonnegative_vector,
    numbers,
    positive,
    real,
    shares,
    vector,
)
from desim._core import Inverter
from desim._inverse_tables import gamma_table, normal_table


class Distribution:
    """What desim's distributions have in common. They are immutable, and hold no random state.

    To define one of your own, subclass `scipy.stats.rv_continuous` or `rv_discrete`.
    """

    __slots__ = ("_arguments", "_inverter", "_mean", "_variance")

    def __new__(cls, *positional: object, **named: object) -> Self:
        if positional:
            raise TypeError(
                f"{cls.__name__} takes its parameters by name, since texts differ on their order "
                "and meaning: for example Exponential(mean=9) or Gamma(shape=2, rate=0.5)"
            )
        return object.__new__(cls)

    def _define(
        self, inverter: Inverter, mean: float, variance: float, /, **arguments: Any
    ) -> None:
        self._inverter, self._mean, self._variance = inverter, mean, variance
        self._arguments = {name: value for name, value in arguments.items() if value is not None}

    @property
    def mean(self) -> float:
        return self._mean

    @property
    def variance(self) -> float:
        return self._variance

    @property
    def std(self) -> float:
        return math.sqrt(self._variance)

    @property
    def parameters(self) -> dict[str, Any]:
        """The keyword arguments that make this distribution."""
        return dict(self._arguments)

    @overload
    def ppf(self, u: float) -> float: ...
    @overload
    def ppf(self, u: ArrayLike) -> Floats: ...
    def ppf(self, u: ArrayLike) -> float | Floats:
        """The inverse distribution function: the variate that the uniform `u` gives.

        Parameters
        ----------
        u : float or array_like
            Strictly between 0 and 1.

        Returns
        -------
        float or numpy.ndarray
            The quantile at `u`, in the shape of `u`.
        """
        given = numbers(u, "u")
        x = self._inverter.ppf(given.ravel())
        return x.reshape(given.shape) if given.ndim else float(x[0])

    def __repr__(self) -> str:
        def shown(value: Any) -> str:
            if isinstance(value, np.ndarray):
                return repr(value.tolist()) if value.size <= 10 else f"<{value.size} numbers>"
            return f"{value:.10g}" if isinstance(value, float) else repr(value)

        listed = ", ".join(f"{name}={shown(value)}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({listed})"

    def _key(self) -> tuple[Any, ...]:
        return type(self), *(
            (name, value.tobytes() if isinstance(value, np.ndarray) else value)
            for name, value in self._arguments.items()
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._arguments), ()


class Constant(Distribution):
    """Always `value`. It still takes a uniform, so swapping it for another one moves no stream.

    Parameters
    ----------
    value : float
        Any finite number.
    """

    __slots__ = ()

    def __init__(self, *, value: float) -> None:
        value = real(value, "value")
        self._define(Inverter.constant(value), value, 0.0, value=value)


class Uniform(Distribution):
    """Uniform between `low` and `high`.

    Parameters
    ----------
    low, high : float
        The ends. `high` must not be below `low`.
    """

    __slots__ = ()

    def __init__(self, *, low: float = 0, high: float = 1) -> None:
        low, high = real(low, "low"), real(high, "high")
        width = nonnegative(high - low, "high - low")
        self._define(
            Inverter.uniform(low, high), low + width / 2, width * width / 12, low=low, high=high
        )


class Exponential(Distribution):
    """Exponential, given its `mean` or its `rate`: −mean·log(1 − u).

    Parameters
    ----------
    mean : float, optional
        Above 0.
    rate : float, optional
        1 / mean. Give one of the two.

    Examples
    --------
    >>> desim.Exponential(rate=0.5).mean
    2.0
    >>> round(desim.Exponential(mean=10).ppf(0.5), 2)  # the median
    6.93
    """

    __slots__ = ()

    def __init__(self, *, mean: float | None = None, rate: float | None = None) -> None:
        # Models whose rate varies make one for every draw, so this takes the shortest way.
        if (mean is None) == (rate is None):
            _form("Exponential", ["mean", "rate"], mean=mean, rate=rate)
        scale = positive(mean, "mean") if rate is None else _reciprocal(rate)
        self._inverter, self._mean, self._variance = (
            Inverter.exponential(scale),
            scale,
            scale * scale,
        )
        self._arguments = {"mean": mean} if rate is None else {"rate": rate}


class Gamma(Distribution):
    """Gamma, given `shape` with `rate`, `scale` or `mean`, or else `mean` with `std`.

    Parameters
    ----------
    shape : float, optional
        Above 0. A shape of 1 gives the exponential, and a whole number an Erlang distribution.
    rate : float, optional
        1 / scale.
    scale : float, optional
        Above 0. The mean is shape × scale.
    mean, std : float, optional
        The mean and the standard deviation, both above 0.
    """

    __slots__ = ()

    def __init__(
        self,
        *,
        shape: float | None = None,
        rate: float | None = None,
        scale: float | None = None,
        mean: float | None = None,
        std: float | None = None,
    ) -> None:
        given = {"shape": shape, "rate": rate, "scale": scale, "mean": mean, "std": std}
        form = _form("Gamma", ["shape rate", "shape scale", "shape mean", "mean std"], **given)
        if form == "mean std":
            ratio = positive(mean, "mean") / positive(std, "std")
            shape = ratio * ratio
        k = positive(shape, "shape")
        if mean is not None:
            scale = positive(mean, "mean") / k
        theta = positive(scale, "scale") if rate is None else _reciprocal(rate)
        moments = real(k * theta, "the mean"), k * theta * theta
        if k == 1:
            inverter = Inverter.exponential(theta)
        elif k > 1:
            inverter = Inverter.tabulated(*gamma_table(k), 0, theta, 0, math.inf, *moments)
        else:
            inverter = Inverter.tabulated(
                *gamma_table(k), math.log(theta), 1, 0, math.inf, *moments, True
            )
        self._define(inverter, *moments, **given)


class Normal(Distribution):
    """Normal. It can go below zero, so for durations prefer Lognormal or Gamma.

    Parameters
    ----------
    mean : float
        The centre.
    std : float
        The standard deviation, zero or more.
    """

    __slots__ = ()

    def __init__(self, *, mean: float = 0, std: float = 1) -> None:
        mean, std = real(mean, "mean"), nonnegative(std, "std")
        inverter = Inverter.tabulated(
            *normal_table(), mean, std, -math.inf, math.inf, mean, std * std
        )
        self._define(inverter, mean, std * std, mean=mean, std=std)


class Lognormal(Distribution):
    """Lognormal, given its own `mean` and `std`, or the `mu` and `sigma` of its logarithm.

    Parameters
    ----------
    mean, std : float, optional
        The mean, above 0, and the standard deviation of the variate itself.
    mu, sigma : float, optional
        The mean and the standard deviation of its natural logarithm.
    """

    __slots__ = ()

    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        mu: float | None = None,
        sigma: float | None = None,
    ) -> None:
        given = {"mean": mean, "std": std, "mu": mu, "sigma": sigma}
        if _form("Lognormal", ["mean std", "mu sigma"], **given) == "mean std":
            mean, std = positive(mean, "mean"), nonnegative(std, "std")
            sigma = real(math.sqrt(math.log1p(std / mean * (std / mean))), "std / mean")
            mu, variance = math.log(mean) - sigma * sigma / 2, std * std
        else:
            mu, sigma = real(mu, "mu"), nonnegative(sigma, "sigma")
            if mu + sigma * sigma > 350 or sigma > 26:
                raise ValueError(
                    f"mu={mu:g} and sigma={sigma:g} overflow. They describe the logarithm; "
                    "for the distribution's own moments, give mean and std."
                )
            mean = math.exp(mu + sigma * sigma / 2)
            variance = mean * mean * math.expm1(sigma * sigma)
        inverter = Inverter.tabulated(*normal_table(), mu, sigma, 0, math.inf, mean, variance, True)
        self._define(inverter, mean, variance, **given)


class Weibull(Distribution):
    """Weibull, given `shape` with `scale`, `rate` or `mean`: scale·(−log(1 − u))^(1/shape).

    Parameters
    ----------
    shape : float
        At least 0.02. A shape of 1 gives the exponential. Above 1, failure gets likelier with age.
    scale : float, optional
        Above 0. About 63% of the variates are below it.
    rate : float, optional
        1 / scale.
    mean : float, optional
        Above 0.
    """

    __slots__ = ()

    def __init__(
        self,
        *,
        shape: float,
        scale: float | None = None,
        rate: float | None = None,
        mean: float | None = None,
    ) -> None:
        given = {"shape": shape, "scale": scale, "rate": rate, "mean": mean}
        _form("Weibull", ["shape scale", "shape rate", "shape mean"], **given)
        if positive(shape, "shape") < 0.02:
            raise ValueError(f"shape must be at least 0.02, or the moments overflow; got {shape}")
        first, second = math.gamma(1 + 1 / shape), math.gamma(1 + 2 / shape)
        if mean is not None:
            scale = positive(mean, "mean") / first
        scale = positive(scale, "scale") if rate is None else _reciprocal(rate)
        moments = scale * first, scale * scale * max(second - first * first, 0)
        self._define(Inverter.weibull(shape, math.log(scale), *moments), *moments, **given)


class Triangular(Distribution):
    """Triangular from `low` to `high`, with its peak at `mode`.

    Parameters
    ----------
    low : float
        The least value.
    mode : float
        The likeliest value, from `low` to `high`. It is not the mean.
    high : float
        The greatest value, above `low`.
    """

    __slots__ = ()

    def __init__(self, *, low: float, mode: float, high: float) -> None:
        low, mode, high = real(low, "low"), real(mode, "mode"), real(high, "high")
        if not (low <= mode <= high and low < high):
            raise ValueError(
                f"Triangular needs low <= mode <= high and low < high, got {low}, {mode}, {high}"
            )
        rise, fall = mode - low, high - mode
        variance = real((rise * rise + rise * fall + fall * fall) / 18, "the variance")
        moments = (low + mode + high) / 3, variance
        inverter = Inverter.triangular(low, mode, high, *moments)
        self._define(inverter, *moments, low=low, mode=mode, high=high)


class Discrete(Distribution):
    """One of `values`, with these `probabilities` or else equally likely. Variates are floats.

    Parameters
    ----------
    values : array_like
        Numbers, in any order. For things other than numbers, use `Choice`.
    probabilities : array_like, optional
        One for each value. They sum to 1.
    """

    __slots__ = ()

    def __init__(self, *, values: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        points = _frozen(vector(values, "values"))
        stated = None if probabilities is None else _frozen(vector(probabilities, "probabilities"))
        weights = np.ones(points.size) if stated is None else shares(stated, "probabilities")
        if weights.size != points.size:
            raise ValueError(f"there are {points.size} values but {weights.size} probabilities")
        self._define(*_steps(points, weights), values=points, probabilities=stated)


class Choice(Distribution):
    """One of `values`, which may be anything: a route, a class of customer, an enum member.

    A draw gives the thing itself. It takes one uniform, and low uniforms give the first values.
    `mean` and `variance` are those of the position drawn, from 0.

    Parameters
    ----------
    values : iterable
        The things to choose from, in order.
    weights : array_like, optional
        One for each value, in any scale; probabilities will do. By default all are equal.
    """

    __slots__ = ("_outcomes",)

    def __init__(self, *, values: Iterable[Any], weights: ArrayLike | None = None) -> None:
        if isinstance(values, set | frozenset | Mapping) or not isinstance(values, Iterable):
            raise TypeError(
                f"values must be a list of things in order, got {values!r:.80}. For a dict of "
                "weights, write Choice(values=list(mix), weights=list(mix.values()))."
            )
        things = tuple(values)
        stated = None if weights is None else _frozen(nonnegative_vector(weights, "weights"))
        given = np.ones(len(things)) if stated is None else stated
        if given.size != len(things):
            raise ValueError(f"there are {len(things)} values but {given.size} weights")
        if not 0 < given.sum() < math.inf:
            raise ValueError("a Choice needs a value whose weight is above 0, and a finite total")
        self._outcomes = np.fromiter(things, dtype=object, count=len(things))
        inverter, mean, variance = _steps(np.arange(float(len(things))), given)
        self._define(
            inverter.numbering(self._outcomes), mean, variance, values=things, weights=stated
        )

    def ppf(self, u: ArrayLike) -> Any:
        """The value that the uniform `u` gives.

        Parameters
        ----------
        u : float or array_like
            Strictly between 0 and 1.

        Returns
        -------
        object or numpy.ndarray
            One of the values, or an array of objects for an array.
        """
        return self._outcomes[np.asarray(super().ppf(u), dtype=np.intp)]

    def __hash__(self) -> int:
        # The values need not be hashable.
        return hash((self.mean, self.variance))


class Empirical(Distribution):
    """One of the observed `values`, each equally likely.

    It never goes beyond the least and the greatest of them, even if it interpolates.

    Parameters
    ----------
    values : array_like
        The observations, in any order.
    interpolate : bool
        Let the inverse run in straight lines between the sorted values, so that the numbers between
        them can be drawn too.
    """

    __slots__ = ()

    def __init__(self, *, values: ArrayLike, interpolate: bool = False) -> None:
        points = _frozen(np.sort(vector(values, "values")))
        if interpolate and points.size > 1:
            middles, widths = (points[1:] + points[:-1]) / 2, np.diff(points)
            moments = float(middles.mean()), float(middles.var() + np.mean(widths**2) / 12)
            self._define(
                Inverter.interpolated(points, *moments), *moments, values=points, interpolate=True
            )
        else:
            self._define(*_steps(points, np.ones(points.size)), values=points)


class _FromScipy(Distribution):
    __slots__ = ()

    def __init__(self, *, frozen: Any) -> None:
        from desim._scipy_distributions import compile_scipy

        compiled = compile_scipy(frozen)
        if compiled is None:
            raise TypeError(
                "expected a distribution, such as desim.Exponential(mean=9) or a frozen one from "
                f"scipy.stats, got {frozen!r:.80}"
            )
        self._define(*compiled, frozen=frozen)

    def __repr__(self) -> str:
        frozen = self._arguments["frozen"]
        return _scipy_call(frozen) if hasattr(frozen, "kwds") else repr(frozen)


def _scipy_call(frozen: Any) -> str:
    """The call that makes a frozen distribution, whose own repr gives only its address."""
    listed = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
    return f"scipy.stats.{frozen.dist.name}({', '.join(listed)})"


def as_distribution(given: Any) -> Distribution:
    """`given` itself, or the equivalent of a SciPy distribution."""
    if isinstance(given, Distribution) and hasattr(given, "_inverter"):
        return given
    if isinstance(given, int | float):
        raise TypeError(
            f"expected a distribution, got the number {given}. "
            f"Write Constant(value={given}) or Exponential(mean={given})."
        )
    return _FromScipy(frozen=given)


def as_numeric(given: Any, name: str) -> Distribution:
    """The same, for a distribution that must give numbers."""
    try:
        distribution = as_distribution(given)
    except TypeError as error:
        raise TypeError(f"{name}: {error}") from None
    if isinstance(distribution, Choice):
        raise TypeError(f"{name} must give numbers, and a Choice gives things. Use Discrete.")
    return distribution


def as_durations(given: Any, name: str) -> Distribution:
    """The same, for a distribution that must never go below zero."""
    distribution = as_numeric(given, name)
    if distribution.ppf(2.0**-39) < 0:
        raise ValueError(
            f"{name} must never be negative, but {distribution!r} can be. "
            "Use Lognormal or Gamma, or cut it off with Truncated(distribution=..., low=0)."
        )
    return distribution


def _form(name: str, forms: list[str], **given: float | None) -> str:
    named = " ".join([key for key, value in given.items() if value is not None])
    if named not in forms:
        usual = " or ".join(f"({form.replace(' ', '=, ')}=)" for form in forms)
        raise TypeError(f"{name} takes {usual}, got ({named.replace(' ', ', ')})")
    return named


def _reciprocal(rate: float | None) -> float:
    if type(rate) is float and 1e-300 < rate < 1e300:
        return 1 / rate
    return positive(1 / positive(rate, "rate"), "1 / rate")


def _frozen(array: Floats) -> Floats:
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def _steps(values: Floats, weights: Floats) -> tuple[Inverter, float, float]:
    order = np.argsort(values, kind="stable")
    order = order[weights[order] > 0]
    values, weights = values[order], weights[order]
    mean = (
        float(np.average(values, weights=weights)) if values[0] < values[-1] else float(values[0])
    )
    variance = float(np.average((values - mean) ** 2, weights=weights))
    cumulative = np.cumsum(weights)
    return (
        Inverter.discrete(values, cumulative / cumulative[-1], None, mean, variance),
        mean,
        variance,
    )


# These are built on the classes above, so they come last.
from desim._composite.distributions import HyperExponential as HyperExponential  # noqa: E402
from desim._composite.distributions import Mixture as Mixture  # noqa: E402
from desim._composite.distributions import PhaseType as PhaseType  # noqa: E402
from desim._composite.distributions import Truncated as Truncated  # noqa: E402

_BUILT_IN = tuple(cls for cls in Distribution.__subclasses__() if cls is not _FromScipy)
