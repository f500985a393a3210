"""The one digest by which a checkpoint without `settings` knows its model.

Such files must go on resuming, so what this computes must not change.
"""

import dis
import hashlib
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Real
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from desim._wrappers import flattened, unwrapped
from desim.distributions import Distribution
from desim.timetables import Timetable

# They follow from the other attributes of a Timetable, and the digest has only those.
TIMETABLE_EXTRAS = ("repeat", "_fixed", "_packed")


def fingerprint(model: object) -> str:
    """Covers its code, its bound arguments, and the constants and functions that it refers to."""
    return hashlib.sha256("\0".join(_parts(model, {})).encode(errors="replace")).hexdigest()


def _parts(thing: Any, seen: dict[int, object]) -> Iterator[str]:
    thing = unwrapped(thing)
    if thing is None or isinstance(thing, str | bytes | Real):
        yield repr(thing)
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield hashlib.sha256(thing.tobytes()).hexdigest()
    elif isinstance(thing, set | frozenset):
        yield from sorted(fingerprint(item) for item in thing)
    elif isinstance(thing, list | tuple):
        for item in thing if len(seen) < 10**5 else ():
            yield from _parts(item, seen)
    elif id(thing) not in seen:
        seen[id(thing)] = thing
        yield getattr(thing, "__qualname__", type(thing).__qualname__)
        yield from _parts(_contents(thing), seen)


def _contents(thing: Any) -> Any:
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, partial):
        thing = flattened(thing)
        return thing.func, thing.args, sorted(thing.keywords.items())
    if isinstance(thing, MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_consts, thing.co_names
    if isinstance(thing, FunctionType):
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, _referred_to(thing)
    if hasattr(thing, "_arguments"):
        return thing._arguments
    if hasattr(thing, "kwds"):
        return getattr(getattr(thing, "dist", None), "name", None), thing.args, thing.kwds
    if not isinstance(thing, type) and hasattr(thing, "iccdf"):
        return repr(thing)  # SciPy's newer distributions keep caches among their attributes
    if not isinstance(thing, type) and hasattr(thing, "__array__"):
        return np.asarray(thing).tolist()
    if isinstance(thing, type):
        return [item for item in vars(thing).values() if isinstance(unwrapped(item), FunctionType)]
    left_out = TIMETABLE_EXTRAS if isinstance(thing, Timetable) else ()
    attributes = getattr(thing, "__dict__", {}).items()
    return {k: v for k, v in attributes if not k.startswith("__") and k not in left_out}


def _referred_to(function: FunctionType) -> list[Any]:
    """What is mutable, or is assigned to, is left out: it may just count or log the runs."""
    code = function.__code__
    instructions = list(_instructions(code))
    assigned = {i.argval for i in instructions if i.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    names = {i.argval for i in instructions if i.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    values = {name: function.__globals__.get(name) for name in sorted(names)}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:
            continue
    return [
        value
        for name, value in values.items()
        if name not in assigned and _is_setting(unwrapped(value), function.__module__)
    ]


def _is_setting(value: object, module: str) -> bool:
    if isinstance(value, FunctionType | type):
        return value.__module__ == module
    settings = (Real, tuple, np.ndarray, Distribution, Timetable, partial)
    return isinstance(value, settings) or hasattr(type(value), "_runs_in_batches")


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
