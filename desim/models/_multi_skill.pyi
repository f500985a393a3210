from collections.abc import Sequence
from typing import Self

from numpy.typing import ArrayLike
from typing_extensions import disjoint_base

from desim._core import Inverter
from desim.models._durations import Durations
from desim.models._kernel import Kernel

@disjoint_base
class MultiSkillKernel(Kernel):
    def __new__(
        cls,
        agents: ArrayLike,
        arrivals: ArrayLike,
        thresholds: ArrayLike,
        routes: Sequence[Sequence[int]],
        skills: Sequence[Sequence[int]],
        period: float,
        busyness: Inverter | None,
        service: Durations,
        patience: Durations | None,
        by_priority: bool,
    ) -> Self: ...
