from typing import Self

from typing_extensions import disjoint_base

from desim._core import Inverter
from desim.models._kernel import Kernel

@disjoint_base
class LindleyKernel(Kernel):
    def __new__(
        cls, interarrival: Inverter, service: Inverter, customers: int, each: bool
    ) -> Self: ...
