from collections.abc import Callable

import numpy as np

from algopyx._tape.value import Value
from algopyx._tracing.core import Traced

def set_resolver(
    resolver: Callable[[np.ufunc, tuple[type | np.dtype, ...]], tuple[int | Callable[..., Value], np.dtype] | None],
) -> None: ...
def set_uncommon_call(call: Callable[..., Traced | None]) -> None: ...
def call_ufunc(ufunc: np.ufunc, name: str, a: object, b: object, count: int) -> Traced | None: ...
