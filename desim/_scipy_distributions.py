"""The compiled form of a distribution from scipy.stats."""

import copy
import hashlib
import math
import sys
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from desim._checks import Floats
from desim._core import Inverter
from desim._dependencies import Digests, differing, digests
from desim._inverse_tables import InverseTable, tabulate

MOST_STANDARD_FORMS = 256
MOST_POINTS = 2**20
PROBES = np.array([1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-4])

# These are not a standard form, moved and scaled, with a cdf from 0 to 1.
UNSUITABLE = {
    "vonmises": "is circular, and has no inverse. Use vonmises_line",
    "levy_stable": "does not scale as the others do. Draw it with rvs(random_state=stream.numpy())",
}

LocationScale = Callable[[float, float], tuple[Inverter, float, float]]


class StandardForm(NamedTuple):
    """A tabulated distribution at location 0 and scale 1, with what it was made from."""

    moved: LocationScale
    points: Floats
    probabilities: Floats
    settings: Digests
    changing: list[str]  # the parts that its own code changes, such as a cache


_standard_forms: OrderedDict[object, StandardForm] = OrderedDict()
# Building a table changes the process's warning filters for a moment.
_building = threading.RLock()


def compile_scipy(given: Any) -> tuple[Inverter, float, float] | None:
    """The inverter, the mean and the variance, or None if this is no SciPy distribution."""
    if isinstance(given, stats.rv_continuous | stats.rv_discrete):
        if given.shapes:
            raise TypeError(
                f"scipy.stats.{given.name} needs its parameters: {given.name}({given.shapes})"
            )
        given = given()
    family: Any = getattr(given, "dist", None)
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        if family.name in UNSUITABLE:
            raise ValueError(f"scipy.stats.{family.name} {UNSUITABLE[family.name]}.")
        names = [name.strip() for name in (family.shapes or "").split(",") if name.strip()]
        values = dict(zip([*names, "loc", "scale"], given.args, strict=False)) | given.kwds
        _check_single(given.support(), f"{family.name} with {values}")
        loc, scale = float(values.get("loc", 0)), float(values.get("scale", 1))
        shapes = tuple(values[name] for name in names)
        key = type(family), _digest([*map(np.asarray, shapes), *vars(family).values()])
        return _standard_form(
            key,
            lambda x: family.cdf(x, *shapes),
            # The table outlives this call, and the caller may go on to change an array.
            lambda: _classic(family, copy.deepcopy(shapes)),
            _users_own(family),
            _ships_with_scipy(family),
        ).moved(loc, scale)
    if not isinstance(given, type) and all(hasattr(given, f) for f in ("icdf", "iccdf", "cdf")):
        _check_single(given.support(), repr(given))
        with np.printoptions(floatmode="unique", threshold=sys.maxsize):
            modern = repr(given), _classes(given)
        form = _standard_form(modern, given.cdf, lambda: _modern(given), _users_own(given))
        return form.moved(0, 1)
    return None


def _check_single(support: tuple[Any, Any], name: str) -> None:
    if np.ndim(support[0]) or np.ndim(support[1]):
        raise ValueError(f"{name} is an array of distributions. Give each its own sampler.")
    if np.isnan(support).any():
        raise ValueError(f"the parameters of {name} are impossible")


def _ships_with_scipy(family: Any) -> bool:
    """Whether SciPy ships the family, so that its parameters alone decide it."""
    return type(family) is type(getattr(stats, family.name, None))


def _users_own(distribution: object) -> object:
    return None if type(distribution).__module__.startswith("scipy.") else distribution


def _classes(given: Any) -> tuple[Any, ...]:
    """With those inside a mixture or a transformation, which a repr may not tell apart."""
    inner = [given._dist] if hasattr(given, "_dist") else getattr(given, "components", ())
    return type(given), *map(_classes, inner)


def _digest(values: Iterable[Any]) -> bytes:
    digest = hashlib.blake2b()
    for value in values:
        if isinstance(value, np.ndarray):
            content = repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
            digest.update(f"{value.dtype.str}{value.shape}".encode() + content)
        elif isinstance(value, list | tuple):
            digest.update(_digest(value))
        elif isinstance(value, int | float | np.number):
            digest.update(f"{value!r},".encode())
    return digest.digest()


def _standard_form(
    key: object,
    cdf: Callable[[Floats], Any],
    build: Callable[[], LocationScale],
    own: object,
    trusted: bool = False,
) -> StandardForm:
    """A user's `own` distribution can depend on what no key holds, so it is checked on each use."""
    form = _standard_forms.pop(key, None)
    if (
        form is None
        or (own is not None and differing(form.settings, digests(own, form.changing)))
        or not (trusted or np.array_equal(cdf(form.points), form.probabilities))
    ):
        before = digests(own)
        with _building, warnings.catch_warnings(), np.errstate(all="ignore"):
            # Tabulating probes far tails, where SciPy warns; the table checks its own accuracy.
            warnings.simplefilter("ignore")
            moved = build()
            points = moved(0, 1)[0].ppf(PROBES)
            probabilities, changing = cdf(points), differing(before, digests(own))
            form = StandardForm(moved, points, probabilities, digests(own, changing), changing)
    _standard_forms[key] = form
    if len(_standard_forms) > MOST_STANDARD_FORMS:
        _standard_forms.popitem(last=False)
    return form


def _classic(family: Any, shapes: tuple[Any, ...]) -> LocationScale:
    standard = family(*shapes)
    if isinstance(family, stats.rv_discrete):
        return _discrete(standard)
    table = None
    if _inherits(family, stats.rv_continuous, "_ppf"):
        table = _by_unuran(standard)
    if table is None:
        table = tabulate(standard.ppf, standard.isf, u_error=2e-16)
    if _inherits(family, stats.rv_continuous, "_stats", "_munp"):
        # SciPy would integrate the inverse for these, solving an equation at every point.
        mean = standard.expect()
        variance = standard.expect(lambda x: (x - mean) ** 2)
    else:
        mean, variance = standard.stats("mv")
    return _continuous(table, standard.support(), float(mean), float(variance))


def _inherits(family: Any, base: type, *methods: str) -> bool:
    """Whether the family leaves these documented hooks to SciPy's slow, generic versions."""
    return all(getattr(type(family), method) is getattr(base, method) for method in methods)


def _by_unuran(standard: Any) -> InverseTable | None:
    from scipy.stats.sampling import NumericalInversePolynomial, UNURANError

    try:
        inverse = NumericalInversePolynomial(
            standard, center=standard.median(), domain=standard.support(), u_resolution=1e-12
        )
    except UNURANError:
        return None
    # The method can miss a mode that lies beyond a stretch of no density.
    if not np.allclose(standard.cdf(inverse.ppf(PROBES)), PROBES, rtol=0, atol=1e-7):
        return None
    return tabulate(inverse.ppf, lambda q: inverse.ppf(1 - q), u_error=1e-11)


def _modern(given: Any) -> LocationScale:
    table = tabulate(given.icdf, given.iccdf, u_error=2e-16)
    return _continuous(table, given.support(), float(given.mean()), float(given.variance()))


def _continuous(table: InverseTable, support: Any, mean: float, variance: float) -> LocationScale:
    low, high = map(float, support)
    trusted = _integrates_to_mean(
        Inverter.tabulated(*table, 0, 1, low, high, mean, variance), mean, variance
    )

    def moved(loc: float, scale: float) -> tuple[Inverter, float, float]:
        moments = loc + scale * mean, scale**2 * variance
        ends = loc + scale * low, loc + scale * high
        stated = moments if trusted else (math.nan, math.nan)
        return Inverter.tabulated(*table, loc, scale, *ends, *stated), *moments

    return moved


def _integrates_to_mean(inverter: Inverter, mean: float, variance: float) -> bool:
    """Whether the inverse integrates to SciPy's mean. A wrong one would bias automatic controls."""
    if not 0 < variance < math.inf:
        return False
    # Tanh-sinh quadrature, which is at ease with the poles at 0 and 1.
    s, step = np.linspace(-2.8, 2.8, 2001, retstep=True)
    u = 1 / (1 + np.exp(-np.pi * np.sinh(s)))
    try:
        integral = inverter.ppf(u) @ (step * np.pi * np.cosh(s) * u * (1 - u))
    except ValueError:
        return False
    return bool(abs(integral - mean) <= 1e-4 * math.sqrt(variance))


def _discrete(standard: Any) -> LocationScale:
    family = standard.dist
    listed: Any = type(stats.rv_discrete(values=([0], [1])))
    if isinstance(family, listed):
        values, cumulative = np.asarray(family.xk, dtype=float), np.cumsum(family.pk)
    else:
        first, size = standard.ppf(2.0**-60), 16
        while True:
            size *= 4
            values = first + np.arange(size)
            if _inherits(family, stats.rv_discrete, "_cdf"):
                cumulative = standard.cdf(first - 1) + np.cumsum(standard.pmf(values))
            else:
                cumulative = standard.cdf(values)
            if cumulative[-1] > 1 - 1e-12 or size >= MOST_POINTS:
                break
        values, cumulative = np.append(values, np.nan), np.append(cumulative, 1)
    mean, variance = map(float, standard.stats("mv"))
    inverters: dict[float, Inverter] = {}

    def moved(loc: float, _: float) -> tuple[Inverter, float, float]:
        inverter = inverters.get(loc) or Inverter.discrete(
            values + loc, cumulative, lambda u: standard.ppf(u) + loc, mean + loc, variance
        )
        if len(inverters) < 4:
            inverters[loc] = inverter
        return inverter, mean + loc, variance

    return moved
