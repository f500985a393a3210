"""The compiled functions of one model. The runtime asks here for each function that it meets."""

import ctypes
import threading
from collections.abc import Iterable
from types import CodeType, FunctionType
from typing import NamedTuple

from desim.compiler import _runtime, cache, direct_calls
from desim.compiler.discovery import belongs_to_the_model, may_be_a_process, running_code
from desim.compiler.errors import LeftToPython, Unforeseen
from desim.compiler.sites import Site
from desim.compiler.sources import name_of
from desim.compiler.toolchain import CannotCompile
from desim.compiler.translation import Translation, translate, unit_of

direct_calls.allow_all(_runtime.allow)

Key = tuple[CodeType, str]


class Compiled(NamedTuple):
    translation: Translation
    unit: object
    place: int


class Linked(NamedTuple):
    twin: _runtime.Twin
    sites: tuple[Site, ...]


class Program(_runtime.Program):
    """Nothing is compiled until a simulation first runs a function of the model."""

    def __init__(self, model: object, home: str, classes: Iterable[type] = ()) -> None:
        self.home, self.roots = home, [model, *classes]
        self.functions: dict[Key, Compiled | LeftToPython] = {}
        self.linked: dict[tuple[Key, int], Linked] = {}
        self.obstacle: str | None = None  # that keeps everything interpreted
        self.complaint: str | None = None  # the first that deserves a warning
        self._lock = threading.RLock()

    def meet(self, function: FunctionType, is_hot: bool) -> _runtime.Twin | bool | None:
        """Its twin; or None if it stays interpreted; or False if it does until it is hot."""
        code = function.__code__
        key = code, code.co_filename
        if self.obstacle or not belongs_to_the_model(function, self.home):
            return None
        with self._lock:
            if key not in self.functions:
                # A process is met only once, however long it then runs.
                if self.functions and not is_hot and not may_be_a_process(code):
                    return False
                roots = [function] if self.functions else [*self.roots, function]
                self.compile(running_code(roots, self.home, code))
            found = self.functions.get(key)
            if isinstance(found, Unforeseen) and self.complaint is None:
                self.complaint = (
                    f"{name_of(code)} runs interpreted, since {found.reason}. {found.cure}"
                )
            return self._twin(function, key, found) if isinstance(found, Compiled) else None

    def compile(self, codes: Iterable[CodeType]) -> None:
        translations: dict[Key, Translation] = {}
        for code in codes:
            if (key := (code, code.co_filename)) not in self.functions:
                try:
                    translations[key] = translate(code)
                except LeftToPython as refusal:
                    self.functions[key] = refusal.with_traceback(None)
                except Exception as error:
                    self.functions[key] = Unforeseen(
                        f"translating it raised {error!r}", "Please report this as a bug in desim."
                    )
        if not translations:
            return
        try:
            library = cache.load(unit_of(list(translations.values())))
        except CannotCompile as error:
            self.obstacle = str(error)
            self.complaint = self.complaint or f"the model runs interpreted. {error}"
            return
        unit = ctypes.PYFUNCTYPE(ctypes.py_object)(("desim_unit", library))()
        for place, (key, translation) in enumerate(translations.items()):
            self.functions[key] = Compiled(translation, unit, place)

    def _twin(self, function: FunctionType, key: Key, found: Compiled) -> _runtime.Twin:
        place = key, id(function.__globals__)
        if place not in self.linked:
            made = found.translation
            sites = tuple(Site(each, key[0], function.__globals__) for each in made.operations)
            twin = self.link(found.unit, found.place, function, sites, made.names, made.constants)
            self.linked[place] = Linked(twin, sites)
        return self.linked[place].twin

    def idle(self) -> None:
        """On entering this, the interpreter handles signals and lets other threads run."""
