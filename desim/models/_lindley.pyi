from typing import Self

from typing_extensions import disjoint_base

from desim._core import Law
from desim.models._kernel import Kernel

@disjoint_base
class LindleyKernel(Kernel):
    def __new__(cls, interarrival: Law, service: Law, customers: int, each: bool) -> Self: ...
