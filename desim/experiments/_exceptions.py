"""Adding to a user's exception, and bringing it back from a worker, without running its code.

Its class may be frozen, have slots, or take other arguments than its `args`. So nothing here goes
through its `__init__`, `__new__` or `__setattr__`, as `add_note` and pickle do.
"""

import contextlib
import inspect
import io
import pickle
import traceback
from collections.abc import Sequence
from types import BuiltinFunctionType, MemberDescriptorType
from typing import Any, NoReturn

import cloudpickle

from desim.errors import SimulationError, add_note

_LINKS = ("__cause__", "__context__")


def attach(error: BaseException, name: str, value: object) -> str:
    """Set an attribute, and return its name: `desim_<name>` if the exception has its own."""
    ours = vars(error).setdefault("_attached_by_desim", set())
    if name not in ours and inspect.getattr_static(error, name, ours) is not ours:
        name = f"desim_{name}"
    ours.add(name)
    vars(error)[name] = value
    return name


def raise_unchanged(error: BaseException) -> NoReturn:
    """A plain `raise` would make whatever is being handled its context."""
    context = error.__context__
    try:
        raise error
    finally:
        object.__setattr__(error, "__context__", context)


class WorkerTraceback(Exception):
    """Shows where an error arose in another process."""


class PackedException:
    """An exception or a warning, in a form that any pickler can carry.

    `classes` are those of the Shipment, on either side.
    """

    def __init__(self, error: BaseException, classes: Sequence[type]) -> None:
        self.is_warning = isinstance(error, Warning) and error.__traceback__ is None
        self.summary = f"{type(error).__name__}: {shown(error, str)}"
        self.traceback = "".join(traceback.format_exception(error))
        self.attempts = []
        # The last is for an extension's class, whose state only its own __reduce__ knows.
        for pickler in (_FieldPickler, cloudpickle.CloudPickler):
            with contextlib.suppress(Exception):
                self.attempts.append(_dumps(error, pickler, classes))

    def unpack(self, classes: Sequence[type]) -> Any:
        error: BaseException = (UserWarning if self.is_warning else SimulationError)(self.summary)
        for attempt in self.attempts:
            with contextlib.suppress(Exception):
                error = _loads(attempt, classes)
                break
        if self.is_warning:
            return error
        if error.__cause__ is None:
            object.__setattr__(error, "__cause__", WorkerTraceback(f"\n{self.traceback}"))
        else:
            add_note(error, f"on the worker:\n{self.traceback}")
        return error


def shown(value: object, form: Any = repr) -> str:
    try:
        return str(form(value))
    except Exception:
        return f"<{type(value).__name__}>"


class LeftBehind(str):
    """The repr of a value that cannot leave its process, such as a lock or a Simulation."""

    __repr__ = str.__str__


class _FieldPickler(cloudpickle.CloudPickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if not isinstance(thing, BaseException):
            return super().reducer_override(thing)
        group = (thing.message, thing.exceptions) if isinstance(thing, BaseExceptionGroup) else ()
        state = (
            tuple(map(_portable, vars(BaseException)["args"].__get__(thing))),
            {name: getattr(thing, name) for name in _LINKS},
            {name: _portable(value) for name, value in _fields(thing).items()},
        )
        return _blank, (type(thing), *group), state, None, None, _fill


class _TrialPickler(cloudpickle.CloudPickler):  # type: ignore[misc]
    """Stops at exceptions, which have their own turn and may lead back to the first."""

    def reducer_override(self, thing: Any) -> Any:
        return (int, ()) if isinstance(thing, BaseException) else super().reducer_override(thing)


def _dumps(thing: object, base: Any, classes: Sequence[type] = ()) -> bytes:
    places = {id(kind): i for i, kind in enumerate(classes)}

    class Pickler(base):  # type: ignore[misc]
        def persistent_id(self, each: object) -> int | None:
            return places.get(id(each))

    file = io.BytesIO()
    Pickler(file).dump(thing)
    return file.getvalue()


def _loads(content: bytes, classes: Sequence[type]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> type:
            return classes[place]

    return Unpickler(io.BytesIO(content)).load()


def _portable(value: object) -> object:
    try:
        pickle.loads(_dumps(value, _TrialPickler))
    except Exception:
        return LeftBehind(shown(value))
    return value


def _slots(kind: type) -> dict[str, MemberDescriptorType]:
    """Those of `__slots__`, and the fields of built-in exceptions, such as `errno`."""
    return {
        name: slot
        for base in reversed(kind.__mro__)
        for name, slot in vars(base).items()
        if isinstance(slot, MemberDescriptorType) and name != "__weakref__"
    }


def _fields(error: BaseException) -> dict[str, Any]:
    fields = dict(vars(error))
    for name, slot in _slots(type(error)).items():
        with contextlib.suppress(AttributeError):
            value = slot.__get__(error)
            # A built-in field that was never set reads as None, but would print once set to it.
            if value is not None or slot.__objclass__.__module__ != "builtins":
                fields[name] = value
    return fields


def _blank(kind: Any, *group: object) -> Any:
    base = kind
    while not isinstance(vars(base).get("__new__"), BuiltinFunctionType):
        base = base.__base__
    if base.__module__ != "builtins":
        raise TypeError(f"{base} has state of its own")
    return base.__new__(kind, *group)


def _fill(error: BaseException, state: tuple[Any, dict[str, Any], dict[str, Any]]) -> None:
    args, links, fields = state
    for name, value in (links | {"args": args}).items():
        vars(BaseException)[name].__set__(error, value)
    slots = _slots(type(error))
    for name, value in fields.items():
        if name not in slots:
            vars(error)[name] = value
        elif slots[name].__objclass__ is not BaseExceptionGroup:
            slots[name].__set__(error, value)
