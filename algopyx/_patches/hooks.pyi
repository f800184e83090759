from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np

class When(IntEnum):
    TRACED = 0
    HIDDEN = 1
    ALWAYS = 2
    CONVERTED = 3
    BOUND = 4

class FastPath: ...

class Hook:
    function: Any
    def __call__(self, *args: Any, **kwargs: Any) -> Any: ...

def hook(
    function: object,
    replacement: Callable[..., Any],
    when: When = ...,
    fast: FastPath | None = None,
    gives_ndarray: bool = False,
) -> None: ...
def hook_ndarray(
    read: Callable[..., Any],
    write: Callable[..., Any],
    convert: Callable[..., Any],
    before_each_trace: Callable[[], None],
) -> None: ...
def install() -> bool: ...
def remove() -> None: ...
def views_of(owner: np.ndarray) -> tuple[list[np.ndarray], bool]: ...
def prepare_disguise(disguise: type) -> None: ...
def set_type(array: object, kind: type) -> None: ...
