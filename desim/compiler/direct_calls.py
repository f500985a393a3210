"""The functions of C that compiled code may call with no frame of Python around them.

Any other could look at its caller or warn, so it is called from the model's own line.
"""

import bisect
import collections
import heapq
import math
import random
from collections.abc import Callable, Iterator

from desim import _core

# They keep no hold of their first argument, so it may be a compiled generator.
USE_UP = (
    sum, min, max, any, all, next, list, tuple, set, dict, sorted, math.fsum,
    str.join, list.extend, set.update, collections.deque.extend, _core.Simulation.start,
)  # fmt: skip
QUIET = (
    len, isinstance, issubclass, bool, str, range, enumerate, zip, reversed, iter, id, hash,
    callable, getattr, hasattr, object.__init__, object.__setattr__, collections.deque,
    _core.Signal,
)  # fmt: skip
QUIET_CLASSES = (
    list, tuple, dict, set, str, collections.deque, random.Random.__base__,
    *[c for c in vars(_core).values() if isinstance(c, type) and c.__module__ == _core.__name__],
)  # fmt: skip
METHOD_NAMES = {name for cls in QUIET_CLASSES for name in vars(cls) if not name.startswith("_")}
# Their instances have dicts, in which an attribute could hide a method.
OPEN_CLASSES = (_core.Event, _core.Process, _core.Resource, _core.Simulation)
HIDEABLE_NAMES = METHOD_NAMES & {name for cls in OPEN_CLASSES for name in dir(cls)}
EFFECTS = {"add", "update", "schedule"}  # as in short_cuts.pxi
# These may warn, or look at their caller, given what is neither a builtin nor a number.
WARN_OF_ARRAYS = (min, max, int, float, _core.Simulation.start)
# And these given one of NumPy's numbers too.
WARN_OF_NUMPY = (sum, abs, round, divmod, pow, math.prod)
NEVER, OF_ARRAYS, OF_NUMPY, ALWAYS = range(4)


def allow_all(allow: Callable[[object, int, bool], None]) -> None:
    """`allow` takes a function, of what it may warn, and whether it uses up its argument."""
    for function in (*QUIET, *_public(heapq, bisect, *QUIET_CLASSES)):
        if function not in (_core.Simulation.run, _core.Simulation.step):
            allow(function, NEVER, False)
    for function in (*WARN_OF_ARRAYS, *_public(math)):
        allow(function, OF_ARRAYS, False)
    for function in WARN_OF_NUMPY:
        allow(function, OF_NUMPY, False)
    allow(type, ALWAYS, False)  # a class that it makes is named after its caller's module
    for function in USE_UP:
        allow(function, NEVER, True)


def _public(*spaces: object) -> Iterator[object]:
    for space in spaces:
        yield from (each for name, each in vars(space).items() if not name.startswith("_"))
