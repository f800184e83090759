from collections.abc import Callable

from algopyx._tracing.core import Traced

class Operators(Traced): ...

def set_mask_access(
    read: Callable[..., Traced | None], write: Callable[..., bool], update: Callable[..., bool]
) -> None: ...
