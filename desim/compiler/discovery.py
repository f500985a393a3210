"""Which functions of a model are worth compiling: those that can run inside `sim.run`.

This is a guess from names, so that all is compiled in one go. What it misses is compiled once it
has proved hot, and what it takes in vain costs only the compiler's time.
"""

import ast
import contextlib
import gc
import inspect
import os
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from desim import counters
from desim._code import is_library_file, read_code
from desim._wrappers import Wrapper, package_of, unwrapped
from desim.compiler.errors import LeftToPython
from desim.compiler.sources import COMPREHENSIONS, NAMELESS, is_dataclass_init, tree_of

MOST_ITEMS = 64  # that are looked at in one container
SET_UP = {"run", "run_cycles", "sampler", "Resource", "Store", "Container", "Tally", "TimeAverage"}
CALLED_BY_ITSELF = {
    "action", "<lambda>", "__call__", "__getitem__", "__setitem__", "__enter__", "__exit__",
}  # fmt: skip
NEVER_ALONE = (*COMPREHENSIONS, "__annotate__")  # code that gets no twin of its own
COUNTING = ("add", "__iadd__", "__getitem__", "__setitem__", "_current")


def home_of(model: object) -> str:
    """The file or the folder of the model's own package, which may be installed like a library."""
    file = getattr(sys.modules.get(package_of(model) or ""), "__file__", None) or ""
    return os.path.dirname(file) + os.sep if file.endswith("__init__.py") else file


def is_the_models(code: CodeType, home: str) -> bool:
    name = code.co_filename
    if name == counters.__file__:
        return code.co_name in COUNTING
    # The standard library writes these for dataclasses and named tuples.
    if code.co_qualname.startswith("__create_fn__") or code.co_names == ("_tuple_new",):
        return is_dataclass_init(code)
    return _is_own_file(name, home)


def belongs_to_the_model(function: FunctionType, home: str) -> bool:
    """A closure of a library reaches a worker as nameless as the model's own functions do."""
    code, file = function.__code__, function.__globals__.get("__file__")
    is_a_librarys = code.co_filename == NAMELESS and file and not _is_own_file(file, home)
    return is_the_models(code, home) and not is_a_librarys


def _is_own_file(file: str, home: str) -> bool:
    return not is_library_file(file) or bool(home and file.startswith(home))


def may_be_a_process(code: CodeType) -> bool:
    return bool(code.co_flags & inspect.CO_GENERATOR) and code.co_name != "<genexpr>"


class Reach:
    """The model's code objects and classes that can be reached from some objects."""

    def __init__(self, roots: Iterable[object], home: str) -> None:
        self.home = home
        self.codes: dict[tuple[CodeType, str], CodeType] = {}
        self.classes: set[str] = set()
        self.held: set[str] = set()  # the names of functions that stand in containers
        self.modules: list[ModuleType] = []
        self.words: set[str] = set()
        self._is_own: dict[int, bool] = {}  # by the id of a class, which may have no hash
        seen: dict[int, object] = {}
        queue = list(roots)
        while queue:
            thing = queue.pop()
            if id(thing) not in seen:
                seen[id(thing)] = thing
                queue += self._parts(thing)
            if not queue:
                spaces = [vars(module) for module in self.modules]
                named = [space[word] for space in spaces for word in self.words & space.keys()]
                queue = [each for each in named if id(each) not in seen]

    def _parts(self, thing: Any) -> list[object]:
        """It goes by the type alone, so that none of the model's code runs."""
        kind = type(thing)
        if kind is FunctionType:
            return self._function(thing)
        if kind is ModuleType:
            file = vars(thing).get("__file__")
            if thing.__name__ == "desim" or (file and _is_own_file(file, self.home)):
                self.modules.append(thing)
            return []
        if issubclass(kind, type):
            return self._class(thing)
        if kind in (staticmethod, classmethod, MethodType):
            return [thing.__func__, getattr(thing, "__self__", None)]
        if kind is property:
            return [thing.fget, thing.fset]
        if kind is partial:
            return [thing.func, thing.args, thing.keywords]
        if kind in (list, tuple, dict):
            items = list(islice(thing.values() if kind is dict else thing, MOST_ITEMS))
            self.held |= {item.__name__ for item in items if type(item) is FunctionType}
            return items
        if issubclass(kind, Wrapper):
            return [thing.__wrapped__]
        # Asking for its __dict__ would make one, and slow down its attributes.
        return [kind, *gc.get_referents(thing)[:MOST_ITEMS]] if self._is_own_class(kind) else []

    def _is_own_class(self, cls: type) -> bool:
        if id(cls) not in self._is_own:
            members = [unwrapped(each) for base in cls.__mro__ for each in vars(base).values()]
            codes = [each.__code__ for each in members if type(each) is FunctionType]
            self._is_own[id(cls)] = any(is_the_models(code, self.home) for code in codes)
        return self._is_own[id(cls)]

    def _class(self, cls: type) -> list[object]:
        if not self._is_own_class(cls):
            return []
        self.classes.add(cls.__name__)
        return [*vars(cls).values(), *cls.__bases__]

    def _function(self, function: FunctionType) -> list[object]:
        parts: list[object] = [function.__defaults__, function.__kwdefaults__]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):
                parts.append(cell.cell_contents)
        if belongs_to_the_model(function, self.home):
            self._add(function.__code__)
            read = read_code(function.__code__)
            self.words.update(read.words)
            parts += [function.__globals__.get(name) for name in read.variables]
        return parts

    def _add(self, code: CodeType) -> None:
        if not code.co_flags & inspect.CO_NEWLOCALS:
            self.classes.add(code.co_name)
        elif code.co_name not in NEVER_ALONE:
            self.codes[code, code.co_filename] = code
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._add(constant)


def running_code(roots: Iterable[object], home: str, met: CodeType | None) -> list[CodeType]:
    """In a fixed order. `met` is one that is known to run."""
    reach = Reach(roots, home)
    codes = list(reach.codes.values())
    wanted = reach.held | CALLED_BY_ITSELF | {name for code in codes for name in _passed_on(code)}
    found = {(met, met.co_filename): met} if met else {}
    fresh = [*found.values(), *filter(may_be_a_process, codes)]
    while True:
        for code in fresh:
            for each in (code, *_inside(code)):
                wanted.update(each.co_names, each.co_freevars, each.co_varnames, each.co_cellvars)
                if each.co_name not in NEVER_ALONE:
                    found[each, each.co_filename] = each
        if not wanted.isdisjoint(reach.classes):
            wanted |= {"__init__", "__post_init__"}
        fresh = [
            code
            for code in codes
            if code.co_name in wanted
            and (code, code.co_filename) not in found
            and SET_UP.isdisjoint(code.co_names)
        ]
        if not fresh:
            return sorted(found.values(), key=_order)


def _order(code: CodeType) -> tuple[Any, ...]:
    """The file comes last, since a worker may not know it, and should find the same C text."""
    return code.co_firstlineno, code.co_qualname, code.co_varnames, code.co_code, code.co_filename


def _inside(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            if constant.co_flags & inspect.CO_NEWLOCALS:
                yield constant
            yield from _inside(constant)


def _passed_on(code: CodeType) -> set[str]:
    """The names that it gives as arguments, as in `sim.schedule(5, close)`."""
    try:
        calls = [node for node in ast.walk(tree_of(code)) if isinstance(node, ast.Call)]
    except (LeftToPython, RecursionError):
        return set()
    given = [each for call in calls for each in (*call.args, *[k.value for k in call.keywords])]
    return {getattr(each, "id", None) or getattr(each, "attr", "") for each in given}
