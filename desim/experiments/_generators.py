"""Noticing a model whose own random generator has been copied to several workers.

Each copy gives the same numbers, so runs repeat and the interval is too narrow.
"""

import contextlib
import gc
import hashlib
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

# Looking takes milliseconds. The first rows are a task each, and reach several workers.
ROWS_WATCHED = 4


@contextlib.contextmanager
def watching_generators(first_row: int) -> Iterator[set[bytes]]:
    """Gives a set, which afterwards holds the starting state of each generator that was used."""
    used: set[bytes] = set()
    kinds = {random.Random, *np.random.BitGenerator.__subclasses__()}
    everything = gc.get_objects() if first_row < ROWS_WATCHED else []
    states = [(thing, _state(thing)) for thing in everything if type(thing) in kinds]
    del everything
    yield used
    used.update(state for generator, state in states if _state(generator) != state)


def _state(generator: Any) -> bytes:
    state = generator.getstate() if isinstance(generator, random.Random) else generator.state
    return hashlib.sha256(repr(state).encode()).digest()
