from collections.abc import Sequence
from typing import Self, final

from numpy.typing import ArrayLike

from desim._core import Inverter

@final
class Durations:
    def __new__(
        cls, base: Inverter, scales: ArrayLike | None, inverters: Sequence[Inverter] | None
    ) -> Self: ...
