"""States of the Mersenne Twister, which is behind `random` and the functions of `np.random`."""

import random
from typing import Any, NamedTuple

import numpy as np

WORDS = 624
REACH = 2**18  # how many words apart two states can be, and be found to be of one sequence


class MersenneState(NamedTuple):
    key: tuple[int, ...]
    position: int

    @classmethod
    def of(cls, generator: Any) -> "MersenneState | None":
        """The state of a `random.Random` or of a bit generator, if it is of this kind."""
        if isinstance(generator, random.Random):
            words = generator.getstate()[1]
            return cls(words[:WORDS], words[WORDS])
        if isinstance(generator, np.random.MT19937):
            state = generator.state["state"]
            return cls(tuple(state["key"].tolist()), state["pos"])
        return None

    def put(self, generator: Any) -> None:
        if isinstance(generator, random.Random):
            version, _, spare = generator.getstate()
            generator.setstate((version, (*self.key, self.position), spare))
        else:
            state = {"key": self.key, "pos": self.position}
            generator.state = {"bit_generator": "MT19937", "state": state}

    def marked(self) -> "MersenneState":
        """A state that gives the same numbers: of a spent first word, only the top bit counts."""
        return self._replace(key=(self.key[0] ^ (self.position > 0), *self.key[1:]))

    def is_unused(self) -> bool:
        """Whether it is as seeding leaves it, whether from an array or from one integer."""
        first, second = self.key[:2]
        from_integer = (1812433253 * (first ^ first >> 30) + 1) % 2**32
        return self.position == WORDS and (first == 2**31 or second == from_integer)

    def leads_to(self, other: "MersenneState") -> bool:
        ahead, goal = self._next(REACH), other._next(3)
        places = np.flatnonzero(ahead[:-2] == goal[0])
        return any(np.array_equal(ahead[i : i + 3], goal) for i in places)

    def is_near(self, other: "MersenneState") -> bool:
        return self.leads_to(other) or other.leads_to(self)

    def _next(self, count: int) -> Any:
        generator = np.random.MT19937(0)
        self.put(generator)
        return generator.random_raw(count)
