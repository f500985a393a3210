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
    str.join, list.extend, collections.deque.extend, _core.Simulation.start, _core.Stream.sample,
)  # fmt: skip
QUIET = (
    len, isinstance, issubclass, type, bool, str, range, enumerate, zip, reversed, iter, id, hash,
    callable, getattr, hasattr, object.__init__, object.__setattr__, collections.deque,
)  # fmt: skip
QUIET_CLASSES = (list, tuple, dict, set, str, collections.deque, random.Random.__base__)
# With an array among their arguments, say, or a process that is no generator.
MAY_WARN = (sum, min, max, abs, round, divmod, pow, int, float, _core.Simulation.start)


def allow_all(allow: Callable[[object, bool, bool], None]) -> None:
    """`allow` takes a function, whether it may warn, and whether it uses up its argument."""
    engine = [each for each in vars(_core).values() if _is_the_engines(each)]
    for function in (*QUIET, *_public(heapq, bisect, *QUIET_CLASSES, *engine)):
        if function not in (_core.Simulation.run, _core.Simulation.step):
            allow(function, False, False)
    for function in (*MAY_WARN, *_public(math)):
        allow(function, True, False)
    for function in USE_UP:
        allow(function, False, True)


def _is_the_engines(thing: object) -> bool:
    return isinstance(thing, type) and thing.__module__ == _core.__name__


def _public(*spaces: object) -> Iterator[object]:
    for space in spaces:
        yield from (each for name, each in vars(space).items() if not name.startswith("_"))
