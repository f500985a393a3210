"""desim.jit, and the model that it gives."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from importlib import import_module
from types import MethodType
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

from desim import _core
from desim._checks import warn

if TYPE_CHECKING:
    from desim.compiler.explanation import Explanation
    from desim.compiler.program import Program

P = ParamSpec("P")
R = TypeVar("R")

NO_RUNTIME = (
    "desim was built without its compiler's runtime, which needs GCC or Clang and a 64-bit "
    "Python from 3.11 to 3.14 with the GIL. Install desim again with those."
)


def jit(model: Callable[P, R]) -> "Jitted[P, R]":
    """The same model, with all that runs inside `sim.run` compiled to machine code.

    It gives the same results to the bit. The first run compiles it, which takes some seconds and
    a C compiler; later ones find it in a cache. What cannot be compiled stays with Python, and
    the result's `explain()` says which lines those are.

    Parameters
    ----------
    model : callable
        A function of a Simulation, a `functools.partial` of one, or a callable object.
    """
    if not callable(model):
        raise TypeError(
            f"jit needs a model, which is a function of a Simulation, got {model!r:.80}"
        )
    if inspect.isgeneratorfunction(model):
        raise TypeError(
            "jit goes on the model, which starts the processes and calls sim.run, and not on a "
            "process. The model's processes are then compiled with it."
        )
    if isinstance(model, Jitted):
        return model
    return Jitted(model)


class Jitted(Generic[P, R]):
    """A model from `desim.jit`. Call it as you would call the model, which is its `__wrapped__`."""

    __wrapped__: Callable[P, R]

    def __init__(self, model: Callable[P, R]) -> None:
        functools.update_wrapper(self, model, updated=())
        self._desim_program: Program | None = None
        self._desim_has_warned = False

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        program = self._desim_program or self._desim_begin()
        token = _core._active_program.set(program)
        try:
            result = self.__wrapped__(*args, **kwargs)
        finally:
            _core._active_program.reset(token)
        if not self._desim_has_warned and (program is None or program.complaint):
            self._desim_has_warned = True
            warn(program.complaint if program else NO_RUNTIME, RuntimeWarning)
        return result

    def explain(self) -> "Explanation":
        """What is compiled, and the lines that still go through Python, to print.

        Those lines come the hottest first, each with its reason and its cure. They are counted
        over the runs that have taken place in this process.
        """
        from desim.compiler.explanation import Explanation

        program = self._desim_program or self._desim_begin()
        return Explanation(program, program.obstacle if program else NO_RUNTIME)

    def _desim_begin(self) -> "Program | None":
        try:
            import_module("desim.compiler._runtime")
        except ModuleNotFoundError:
            return None
        from desim.compiler.program import Program

        self._desim_program = Program(self.__wrapped__, _home_of(self.__wrapped__))
        return self._desim_program

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("__", "_desim")):
            raise AttributeError(name)
        found = getattr(self.__wrapped__, name)
        if name != "replace":
            return found
        # `sweep` and `optimize` vary a model by this, if it has it.
        return lambda *args, **kwargs: self._desim_sharing(found(*args, **kwargs))

    def _desim_sharing(self, model: Any) -> Any:
        made = Jitted(model)
        made._desim_program = self._desim_program or self._desim_begin()
        return made

    def __repr__(self) -> str:
        return f"desim.jit({self.__wrapped__!r})"

    def __reduce__(self) -> str | tuple[Any, ...]:
        name = vars(self).get("__qualname__", "")
        if self.__module__ != "__main__" and self is getattr(
            sys.modules.get(self.__module__), name, None
        ):
            return str(name)
        from desim.compiler.discovery import Reach
        from desim.compiler.sources import text_of

        # A worker has no copy of a notebook's cells, and may be on another machine.
        codes = Reach([self.__wrapped__], _home_of(self.__wrapped__)).codes
        return _unpickled, (self.__wrapped__, {file: text_of(file) for _, file in codes})


def _unpickled(model: Callable[P, R], texts: dict[str, str]) -> Jitted[P, R]:
    from desim.compiler import sources

    sources.shipped.update(texts)
    return Jitted(model)


def _home_of(model: Any) -> str:
    """The file or the folder of the model's own package, unless that is desim."""
    while isinstance(model, functools.partial):
        model = model.func
    package = str(getattr(model, "__module__", "")).partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    if package == "desim":
        return ""
    return os.path.dirname(file) + os.sep if file.endswith("__init__.py") else file
