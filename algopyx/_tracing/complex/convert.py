"""Between complex operands and pairs of values on the tape."""

from typing import Any

import numpy as np

from algopyx._ops.complex.pair import Pair
from algopyx._tape.value import Value
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.convert import FLOAT, as_array, as_value, layout_of, wrap, wrap_array
from algopyx._tracing.core import CLASSES, Scalar, Traced

__all__ = ["as_pair", "is_complex", "joined", "wrap_pair", "wrap_pair_array"]


def as_pair(operand: object) -> Pair:
    """Anything that NumPy takes for an array, traced or plain, real or complex, on the current tape."""
    if isinstance(operand, Pair):
        return operand
    if not is_complex(operand):
        return Pair.of_real(as_value(operand))
    real, imag = parts_of(operand)
    return Pair(as_value(real), as_value(imag))


def wrap_pair(pair: Pair, like: np.ndarray | None = None) -> Traced:
    """A new traced complex array, or a number if the pair has no axes."""
    if pair.shape:
        return wrap_pair_array(pair, like)
    return CLASSES["complex number"](wrap(pair.real), wrap(pair.imag))


def wrap_pair_array(pair: Pair, like: np.ndarray | None = None) -> Traced:
    """A new traced complex array, also without axes. Its axes lie in memory as those of `like` do."""
    return CLASSES["complex array"](wrap_array(pair.real, FLOAT, like), wrap_array(pair.imag, FLOAT, like))


def joined(real: Any, imag: Any) -> Any:
    """What has these parts, which one real function gave for the parts of its operands. It takes over their memory."""
    if isinstance(real, (list, tuple)):
        return type(real)(map(joined, real, imag))
    if isinstance(real, (Scalar, np.generic, float, int)):
        return wrap_pair(Pair(as_value(real), as_value(imag)))
    return CLASSES["complex array"](_floats(real), _floats(imag))


def _floats(part: Any) -> Traced:
    if isinstance(part, Traced) and part.dtype is FLOAT:
        return as_array(part)
    return wrap_array(as_value(part), FLOAT, layout_of(part))


def wrap_result(result: Pair | Value, dtype: np.dtype = FLOAT) -> Traced:
    """`dtype` is that of a real result."""
    return wrap_pair(result) if isinstance(result, Pair) else wrap(result, dtype)
