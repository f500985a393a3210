from collections.abc import Sequence
from typing import Self

from typing_extensions import disjoint_base

from desim._core import Inverter
from desim.models._durations import Durations
from desim.models._kernel import Kernel

@disjoint_base
class CallCenterKernel(Kernel):
    def __new__(
        cls,
        agents: Sequence[int],
        arrivals: Sequence[float],
        period: float,
        threshold: float,
        busyness: Inverter | None,
        patience: Durations | None,
        service: Durations,
        always_serve: bool,
        always_patience: bool,
        single_stream: bool,
    ) -> Self: ...
