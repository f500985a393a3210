"""Reading Kendall's notation."""

import math
import re
from numbers import Real
from typing import Any

import numpy as np

from desim._checks import positive
from desim.distributions import Constant, Distribution, Exponential, Gamma, as_durations

FORM = (
    "The form is A/S/c, or with more of /K/N/D, such as M/M/2, M/E3/2/10 or G/D/1/inf/20/LIFO. "
    "A and S are M, D, Ek (E2, E3, ...) or G. The servers c, the places K (servers included) and "
    "the population N are counts or inf. D is FIFO, LIFO, SIRO, SPT or PS. A final +M, +D or +G "
    "is the distribution of patience."
)
ORDERS = {
    "fifo": "FIFO FCFS",
    "lifo": "LIFO LCFS",
    "random": "SIRO RSS ROS RANDOM",
    "shortest": "SPT SJF",
    "sharing": "PS",
}
LETTER = r"M|D|GI?|E_?[1-9][0-9]{0,5}"


def parse(notation: object) -> tuple[list[str], dict[str, Any]]:
    """The letters of the distributions, and the arguments of Queue that the notation fixes."""
    if not isinstance(notation, str):
        raise TypeError(f"the notation must be a string, got {notation!r:.80}. {FORM}")
    station, plus, patience = "".join(notation.upper().split()).partition("+")
    parts = station.split("/")
    letters, counts = parts[:2] + [patience] * len(plus), parts[2:]
    fixed: dict[str, Any] = {}
    for discipline, words in ORDERS.items():
        if len(counts) > 1 and counts[-1] in words.split():
            fixed["discipline"] = discipline
    counts = counts[: len(counts) - len(fixed)]
    if not 1 <= len(counts) <= 3:
        raise ValueError(f"cannot read {notation!r}. {FORM}")
    wrong = [part for part in letters if not re.fullmatch(LETTER, part)]
    for name, part in zip(["servers", "capacity", "population"], counts, strict=False):
        if part in ("INF", "INFINITY", "∞") or (part == "" and name == "capacity"):
            fixed[name] = math.inf
        elif re.fullmatch("[0-9]{1,15}", part):
            fixed[name] = int(part)
        else:
            wrong.append(part)
    if wrong:
        raise ValueError(f"cannot read {wrong[0]!r} in {notation!r}. {FORM}")
    return letters, fixed


def distribution_for(letter: str, name: str, given: Any, rate_name: str, rate: Any) -> Distribution:
    """What a letter stands for, given its mean, its rate or the distribution itself."""
    if (given is None) == (rate is None):
        raise TypeError(f"give either {name}, as a mean or a distribution, or {rate_name}")
    if rate is None and not isinstance(given, Real):
        distribution = as_durations(given, name)
        if not letter.startswith("G") and not is_like(distribution, letter):
            raise ValueError(
                f"the notation says {letter}, but {name} is {distribution!r}. Write G for it."
            )
        return distribution
    if letter.startswith("G"):
        raise TypeError(f"{letter} says nothing of the shape, so {name} must be a distribution")
    return _with_mean(
        letter, 1 / positive(rate, rate_name) if given is None else positive(given, name)
    )


def is_like(distribution: Distribution, letter: str) -> bool:
    probes = [0.01, 0.3, 0.7, 0.99]
    return 0 < distribution.mean < math.inf and np.allclose(
        distribution.ppf(probes),
        _with_mean(letter, distribution.mean).ppf(probes),
        rtol=1e-8,
        atol=0,
    )


def _with_mean(letter: str, mean: float) -> Distribution:
    if letter == "M":
        return Exponential(mean=mean)
    return (
        Constant(value=mean) if letter == "D" else Gamma(shape=int(letter.lstrip("E_")), mean=mean)
    )
