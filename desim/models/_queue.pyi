from typing import Self

from typing_extensions import disjoint_base

from desim._core import Inverter
from desim.models._kernel import Kernel

DISCIPLINES: tuple[str, ...]

@disjoint_base
class QueueKernel(Kernel):
    def __new__(
        cls,
        interarrival: Inverter,
        service: Inverter,
        patience: Inverter | None,
        servers: float,
        capacity: float,
        population: int,
        discipline: str,
        horizon: float,
        customers: float,
        warmup: float,
        threshold: float,
        long_run: bool,
        regenerates: bool,
        finish_cycle: bool,
    ) -> Self: ...
