"""The names of systems, and a sweep's values, as JSON that can be read without running code."""

from collections import Counter
from collections.abc import Iterable, Iterator
from enum import Enum
from typing import Any

import numpy as np

from desim import distributions
from desim.distributions import Distribution

_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "frozenset": frozenset}
_DISTRIBUTIONS = {
    name: cls
    for name, cls in vars(distributions).items()
    if isinstance(cls, type) and Distribution in cls.__bases__ and not name.startswith("_")
}


def encode(names: Iterable[Any]) -> list[Any]:
    """What JSON cannot hold becomes its text, with a number if two would otherwise be alike."""
    names = list(names)
    plain = {atom: _encoded(atom) for name in names for atom in _atoms(name)}
    counts, numbered = Counter(x for x in plain.values() if isinstance(x, str)), Counter[str]()
    for atom, text in plain.items():
        if isinstance(text, str) and counts[text] > 1 and not isinstance(atom, str):
            numbered[text] += 1
            plain[atom] = f"{text} #{numbered[text]}"

    def encoded(name: Any) -> Any:
        if isinstance(name, tuple | frozenset):
            return {"tuple" if isinstance(name, tuple) else "frozenset": list(map(encoded, name))}
        # 1, 1.0 and True are one key of `plain`.
        return plain[name] if isinstance(plain[name], str) else _encoded(name)

    return list(map(encoded, names))


def decode(name: Any) -> Any:
    if not isinstance(name, dict):
        return name
    ((kind, content),) = name.items()
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](map(decode, content))
    return _DISTRIBUTIONS[kind](**{k: _decoded_parameter(k, x) for k, x in content.items()})


def _decoded_parameter(name: str, value: Any) -> Any:
    if name == "components":
        return list(map(decode, value))
    return decode(value) if name == "distribution" else value


def as_loaded(name: Any) -> Any:
    """What this name is after saving and loading."""
    return decode(encode([name])[0])


def _atoms(name: Any) -> Iterator[Any]:
    if isinstance(name, tuple | frozenset):
        for item in name:
            yield from _atoms(item)
    else:
        yield name


def _encoded(atom: Any) -> Any:
    if isinstance(atom, np.number | np.bool_):
        atom = atom.item()
    if atom is None or isinstance(atom, str | int | float):
        return atom
    if type(atom) in _DISTRIBUTIONS.values():
        return _encoded_distribution(atom)
    if isinstance(atom, Enum):
        return str(atom)
    if hasattr(atom, "dist") and hasattr(atom, "kwds"):
        return distributions._scipy_call(atom)
    return getattr(atom, "__qualname__", None) or repr(atom)


def _encoded_distribution(law: Distribution) -> Any:
    """By its parameters, or as its text if a distribution inside it can only be text."""
    given = law.parameters
    content = {k: np.array(x).tolist() for k, x in given.items()}
    inner = []
    if "components" in given:
        inner = content["components"] = list(map(_encoded, given["components"]))
    elif "distribution" in given:
        content["distribution"] = _encoded(given["distribution"])
        inner = [content["distribution"]]
    return repr(law) if any(isinstance(x, str) for x in inner) else {type(law).__name__: content}
