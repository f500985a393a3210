from types import CodeType, FunctionType
from typing import Any, Self, final

from typing_extensions import disjoint_base

@final
class Twin:
    def passes(self) -> list[int]: ...

@disjoint_base
class Program:
    def __new__(cls, *args: Any, **kwargs: Any) -> Self: ...
    def link(
        self,
        unit: object,
        place: int,
        function: FunctionType,
        sites: tuple[object, ...],
        names: tuple[str, ...],
        constants: tuple[object, ...],
        /,
    ) -> Twin: ...
    def interpreted(self) -> list[tuple[CodeType, int]]: ...

def allow(function: object, may_warn: int, uses_up_argument: bool, /) -> None: ...
