"""Questions about an array's dtype, shape or memory, and its text. NumPy answers them for a stand-in."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from algopyx._numpy.operands import shadow_of
from algopyx._ops.complex.pair import from_parts
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.convert import as_array, as_traced, as_value, dtype_of, is_traced
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, Function, implements
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike, DTypeLike, Order


def _asked(
    function: Callable[..., Any], stand_in: Callable[[ArrayLike], np.ndarray], *args: Any, **options: Any
) -> Any:
    def plain(operand: ArrayLike) -> ArrayLike:
        return stand_in(operand) if is_traced(operand) else operand

    return function(*map(plain, args), **{name: plain(option) for name, option in options.items()})


def _of_same_dtype(operand: ArrayLike) -> np.ndarray:
    return np.zeros(0 if isinstance(operand, np.ndarray) else (), dtype_of(operand))[()]


def _at_traced_point(operand: ArrayLike) -> np.ndarray:
    if is_complex(operand):
        return from_parts(*map(_at_traced_point, parts_of(operand)))
    return current().peek(as_value(operand)).astype(dtype_of(operand))


_STAND_INS: list[tuple[Callable[[ArrayLike], np.ndarray], list[Function]]] = [
    (_of_same_dtype, [np.result_type, np.can_cast, np.common_type]),
    (
        shadow_of,
        [np.may_share_memory, np.shares_memory, np.diag_indices_from, np.tril_indices_from, np.triu_indices_from],
    ),
    (_at_traced_point, [np.array2string, np.array_repr, np.array_str]),
]
for _stand_in, _functions in _STAND_INS:
    HANDLERS.update({function: partial(_asked, function, _stand_in) for function in _functions})


@implements(np.astype)
def astype(x: ArrayLike, dtype: DTypeLike, /, *, copy: bool = True, device: str | None = None) -> Traced:
    return as_traced(x).astype(dtype, copy=copy)


@implements(np.require)
def require(a: ArrayLike, dtype: DTypeLike | None = None, requirements: Any = None) -> Traced:
    a = as_array(a)
    shadow = np.require(a._shadow, requirements=requirements)
    order: Order = "K" if shadow is a._shadow else "C" if shadow.flags.c_contiguous else "F"
    return a.astype(a.dtype if dtype is None else dtype, order, copy=shadow is not a._shadow)
