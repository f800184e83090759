from collections.abc import Callable
from typing import TypeVar

from algopyx._kernels.kernel import Kernel

_Item = TypeVar("_Item")

TRANSFORM: Kernel

def for_each(function: Callable[[_Item], object], items: list[_Item]) -> None: ...
