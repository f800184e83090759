from collections.abc import Callable
from typing import Any, NamedTuple

from algopyx._tracing.core import Traced

class Front(NamedTuple):
    name: str
    record: Callable[..., Any]
    then: Callable[[Traced], Traced] | None
    unless: Callable[[list[object]], bool] | None

FRONTS: dict[object, Front]

def call_stamped(function: object, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any: ...
def forget() -> None: ...
