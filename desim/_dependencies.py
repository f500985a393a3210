"""Digests of the code and the values that an object depends on, the same in every process.

The user's own functions, classes and modules are followed. A library's are known by name. Each
part has its own digest, under a name such as `Config.limit`, so that a change can be named, and so
that what the code itself changes, such as a log or a cache, can be told from its settings.
"""

import contextlib
import hashlib
import importlib.util
import random
import sys
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property, partial
from types import (
    BuiltinFunctionType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from desim._code import REFLECTION, digest, is_library_file, read_code
from desim._wrappers import flattened, package_of, unwrapped

Digests = dict[str, str]
Children = Iterable[tuple[str, Any]]

MOST_NAMED = 64  # the items of a larger container share one digest
SCALARS = {type(None), bool, int, float, complex, str, bytes}
METHODS = (FunctionType, staticmethod, classmethod, property, cached_property)
# Their objects belong to the process, and are no settings.
MACHINERY = {
    "_io", "_thread", "concurrent", "distributed", "io", "logging", "matplotlib",
    "multiprocessing", "os", "queue", "tempfile", "threading", "tqdm", "weakref",
}  # fmt: skip


def digests(thing: object, skipped: Collection[str] = ()) -> Digests:
    return Walk(thing, skipped).digests()


def differing(before: Digests, after: Digests) -> list[str]:
    """A part that only one of them has shows in the digest of what holds it."""
    return [name for name, text in before.items() if after.get(name, text) != text]


def refers_to_random(thing: object) -> bool:
    """Whether its code can reach the generator behind the functions of `random`."""
    return not Walk(thing).seen.keys().isdisjoint([id(random), id(vars(random)["_inst"])])


class Walk:
    """Goes breadth first, so that each part gets its shortest name and no chain is too deep."""

    def __init__(self, root: object, skipped: Collection[str] = ()) -> None:
        self.texts: defaultdict[str, list[str]] = defaultdict(list)
        self.members: defaultdict[str, set[str]] = defaultdict(set)
        self.seen: dict[int, tuple[str, object]] = {}
        self.words: set[str] = set()
        # Attributes that no code has named yet, such as a script's count of workers.
        self.unread: defaultdict[str, list[tuple[str, Any, bool]]] = defaultdict(list)
        self.home = package_of(root)
        self.queue = deque([("model", root, True)])
        while self.queue:
            self.name, thing, self.apart = self.queue.popleft()
            if self.name not in skipped:
                self.texts[self.name].append(self.visit(unwrapped(thing)))

    def digests(self) -> Digests:
        return {k: digest([*texts, *sorted(self.members[k])]) for k, texts in self.texts.items()}

    def visit(self, thing: Any) -> str:
        """Queue what it refers to, and return what is to be said of itself."""
        kind = type(thing)
        if kind in SCALARS:
            self.mention([thing] if kind is str else [])
            return hex(thing) if kind is int else repr(thing)
        # Whether two equal tuples are one object is up to the interpreter.
        if kind is not tuple and not isinstance(thing, np.generic):
            if id(thing) in self.seen:
                return _title(thing) or f"as {self.seen[id(thing)][0]}"
            self.seen[id(thing)] = self.name, thing
        if kind is FunctionType:
            return self.function(thing)
        if isinstance(thing, type | ModuleType):
            self.namespace(thing)
            return _title(thing)
        if self.is_own(kind.__module__):
            self.queue.append((kind.__name__, kind, True))
        try:
            return kind.__qualname__ + self.instance(thing)
        except Exception:
            # Files, generators and the like do not show what they hold.
            return kind.__qualname__

    def follow(self, children: Children) -> None:
        listed = list(children)
        apart = self.apart and len(listed) <= MOST_NAMED
        self.queue += [(self.name + step * apart, child, apart) for step, child in listed]

    def offer(self, attributes: Mapping[str, Any], always: Collection[str] = ()) -> None:
        """Follow each attribute once some code names it."""
        everything = not self.words.isdisjoint(REFLECTION)
        for word in sorted(attributes):
            self.unread[word].append((self.name, attributes[word], self.apart))
            if everything or word in self.words or word in always:
                self.release(word, last_only=True)

    def mention(self, words: Iterable[str]) -> None:
        for word in words:
            if word not in self.words:
                self.words.add(word)
                for each in sorted(self.unread) if word in REFLECTION else [word]:
                    self.release(each)

    def release(self, word: str, last_only: bool = False) -> None:
        waiting = [self.unread[word].pop()] if last_only else self.unread.pop(word, [])
        for owner, value, apart in waiting:
            self.members[owner].add(word)
            self.queue.append((f"{owner}.{word}" if apart else owner, value, apart))

    def is_own(self, module: str | None) -> bool:
        if module == "__main__" or str(module).partition(".")[0] == self.home:
            return True
        if module in sys.builtin_module_names:
            return False
        return not is_library_file(getattr(sys.modules.get(module or ""), "__file__", "") or "<>")

    def function(self, function: FunctionType) -> str:
        code, scope = function.__code__, function.__globals__
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):
                cells[name] = cell.cell_contents
        if not self.is_own(scope.get("__name__")):
            # A decorator of a library holds the user's function.
            self.follow([(f".{name}", value) for name, value in cells.items()])
            self.follow([(".registry", dict(vars(function).get("registry", {})))])
            return _title(function)
        read = read_code(code)
        self.mention(read.words)
        self.offer(_plain(vars(function)))
        if "globals" in read.variables or "eval" in read.variables:
            self.offer(_plain(scope))
        defaults = zip(
            reversed(code.co_varnames[: code.co_argcount]),
            reversed(function.__defaults__ or ()),
            strict=False,
        )
        bound = dict(defaults) | (function.__kwdefaults__ or {}) | cells
        self.follow((f".{name}", value) for name, value in bound.items())
        found = {name: scope[name] for name in read.variables if name in scope}
        for name, members, level in read.imports:
            with contextlib.suppress(Exception):
                if level or self.can_import(name.partition(".")[0]):
                    found[name] = __import__(name, scope, None, members, level)
        self.queue += [(name, value, True) for name, value in found.items()]
        return repr((read.text, list(bound), list(found)))

    def can_import(self, package: str) -> bool:
        """A library is left alone: it may be slow to import, and is known by its name."""
        if package in ("random", "__main__", self.home):
            return True
        spec = importlib.util.find_spec(package)
        return spec is not None and not (
            spec.origin in ("built-in", "frozen") or is_library_file(spec.origin or "<>")
        )

    def namespace(self, thing: type | ModuleType) -> None:
        if isinstance(thing, ModuleType):
            if self.is_own(thing.__name__):
                self.offer(_plain(vars(thing)))
        elif self.is_own(thing.__module__):
            methods = {k: v for k, v in vars(thing).items() if isinstance(unwrapped(v), METHODS)}
            methods.pop("__annotate_func__", None)  # Python's own, from 3.14 on
            attributes = _plain(vars(thing)) | methods
            self.offer(attributes, methods if self.is_plain(thing) else attributes)
            self.queue += [(base.__name__, base, True) for base in thing.__bases__]
            self.texts[self.name] += map(_title, thing.__bases__)

    def is_plain(self, kind: type) -> bool:
        """Whether only the user's code reads its attributes. A library's base class may too."""
        inert = ("builtins", "abc", "typing", "types", "argparse")
        return all(base.__module__ in inert or self.is_own(base.__module__) for base in kind.mro())

    def instance(self, thing: Any) -> str:
        kind = type(thing)
        own = self.is_own(kind.__module__)
        if isinstance(thing, random.Random | np.random.RandomState | np.random.Generator):
            return ""
        if not own and kind.__module__.partition(".")[0] in MACHINERY:
            return ""
        if isinstance(thing, np.ndarray | np.generic):
            return self.array(thing)
        if isinstance(thing, BuiltinFunctionType | MethodType):
            self.follow([("", getattr(thing, "__func__", None)), (".self", thing.__self__)])
            return thing.__name__
        if isinstance(thing, Mapping | list | tuple | set | frozenset | deque):
            if own:
                self.offer(_attributes(thing))
            return self.container(thing)
        parts = _parts_of_known(thing)
        if parts is not None:
            self.follow((f".{name}", value) for name, value in parts.items())
            return repr(list(parts))
        if self.is_plain(kind) and (own or kind.__name__.endswith("Namespace")):
            self.offer(_attributes(thing))
            # A subclass of a number or of a string is also that value.
            return "".join(b.__repr__(thing) for b in (int, float, str) if isinstance(thing, b))
        if own and (attributes := _attributes(thing)):
            self.offer(attributes, attributes)
            return ""
        if hasattr(thing, "__wrapped__"):
            # A cache or a compiler around a function holds nothing else that counts.
            self.follow([("", thing.__wrapped__)])
            return ""
        recipe = thing.__reduce_ex__(4)
        if isinstance(recipe, str):
            return recipe
        self.follow(("", part) for part in [*recipe[:3], *(list(x or ()) for x in recipe[3:5])])
        return ""

    def array(self, array: Any) -> str:
        if array.dtype.hasobject or isinstance(array, np.ma.MaskedArray):
            self.follow([("", array.ravel().tolist())])
            return repr(array.shape)
        return f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"

    def container(self, items: Any) -> str:
        if isinstance(items, Mapping):
            keys = list(items)
            steps = [f"[{k!r}]" if type(k) in SCALARS else f"[{i}]" for i, k in enumerate(keys)]
            self.follow(zip(steps, items.values(), strict=True))
            self.follow([("", getattr(items, "default_factory", None))])
            return self.container(keys)
        if isinstance(items, set | frozenset):
            # Their order changes from one process to the next.
            items = sorted(map(unwrapped, items), key=_rank)
        if SCALARS.issuperset(map(type, items)):
            self.mention(item for item in items if type(item) is str)
            return digest([repr(list(items))])
        self.follow((f"[{i}]", item) for i, item in enumerate(items))
        return str(len(items))


def _parts_of_known(thing: Any) -> dict[str, Any] | None:
    """The settings of objects that pickle refuses, or would take with their caches."""
    if isinstance(thing, partial):
        thing = flattened(thing)
        keywords = dict(sorted(thing.keywords.items()))
        return {"func": thing.func, "args": thing.args} | keywords
    if isinstance(thing, staticmethod | classmethod):
        return {"func": thing.__func__}
    if isinstance(thing, property | cached_property):
        return {name: getattr(thing, name, None) for name in ("fget", "fset", "func")}
    packages = {base.__module__.partition(".")[0] for base in type(thing).__mro__}
    if "desim" in packages and hasattr(thing, "_arguments"):
        derived = ("_arguments", "_inverter", "_kernel")
        added = {k: v for k, v in _attributes(thing).items() if k not in derived}
        return {**added, **thing._arguments}
    if "pandas" in packages and hasattr(thing, "to_numpy"):
        return {"values": thing.to_numpy(), "labels": list(getattr(thing, "axes", []))}
    if "scipy" in packages and hasattr(thing, "_updated_ctor_param"):
        # The rest are its own methods, vectorised or compiled from a template.
        return {
            name: value
            for name, value in sorted(_plain(vars(thing)).items())
            if not isinstance(value, np.vectorize | MethodType) and name != "_parse_arg_template"
        }
    if "scipy" in packages and hasattr(thing, "iccdf"):
        with np.printoptions(floatmode="unique", threshold=sys.maxsize):
            inner = getattr(thing, "components", None), getattr(thing, "_dist", None)
            return {"law": repr(thing), "parts": inner}
    return None


def _plain(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in list(attributes.items())
        if not (name.startswith("__") and name.endswith("__")) and name != "_abc_impl"
    }


def _attributes(thing: object) -> dict[str, Any]:
    attributes = dict(getattr(thing, "__dict__", {}))
    for base in type(thing).__mro__:
        for name, slot in vars(base).items():
            if isinstance(slot, MemberDescriptorType) and hasattr(thing, name):
                attributes[name] = getattr(thing, name)
    return _plain(attributes)


def _title(thing: Any) -> str:
    """The name of a class, a module or a library's function. A script may be run or imported."""
    if isinstance(thing, ModuleType):
        return thing.__name__
    if not isinstance(thing, type | FunctionType):
        return ""
    file = getattr(sys.modules.get(thing.__module__), "__file__", None) or "<>"
    if is_library_file(file) and "<" not in thing.__qualname__:
        return f"{thing.__module__}.{thing.__qualname__}"
    return thing.__qualname__ if isinstance(thing, type) else ""


def _rank(item: object) -> str:
    if type(item) in SCALARS:
        return repr(item)
    if isinstance(item, tuple | frozenset):
        return repr((list if isinstance(item, tuple) else sorted)(map(_rank, item)))
    if type(item).__repr__ is not object.__repr__ and not isinstance(item, FunctionType):
        return repr(item)
    scalars = {k: v for k, v in _attributes(item).items() if type(v) in SCALARS}
    return repr((getattr(item, "__qualname__", ""), scalars))
