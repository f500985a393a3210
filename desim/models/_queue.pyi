from typing import Self

from typing_extensions import disjoint_base

from desim._core import Inverter
from desim.models._kernel import Kernel

OUTPUTS: tuple[str, ...]
MOST_SERVERS: int

@disjoint_base
class QueueKernel(Kernel):
    def __new__(
        cls,
        interarrival: Inverter,
        service: Inverter,
        servers: float,
        capacity: float,
        horizon: float,
        customers: float,
        warmup: float,
        threshold: float,
        long_run: bool,
        finish_cycle: bool,
    ) -> Self: ...
