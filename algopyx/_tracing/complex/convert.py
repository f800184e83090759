"""Between complex operands and pairs of values on the tape."""

import sys
import warnings
from types import FrameType
from typing import Any

import numpy as np
from numpy.exceptions import ComplexWarning

from algopyx._ops.complex.pair import Pair
from algopyx._tape.value import Value
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.convert import FLOAT, as_array, as_value, layout_of, wrap, wrap_array
from algopyx._tracing.core import CLASSES, Scalar, Traced
from algopyx._tracing.locations import is_library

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


def wrap_result(result: Pair | Value) -> Traced:
    return wrap_pair(result) if isinstance(result, Pair) else wrap(result)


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


def discard_imaginary_part(operand: Any) -> Any:
    """What NumPy makes of a complex operand that is cast to real."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and is_library(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn("Casting complex values to real discards the imaginary part", ComplexWarning, level)
    return parts_of(operand)[0]


def as_real(operand: Any, dtype: np.dtype) -> Any:
    """A complex operand that is written to a real array."""
    if dtype.kind == "b":
        return as_array(operand) != 0
    if type(operand) is complex:
        float(operand)  # type: ignore[arg-type]  # which raises
    return discard_imaginary_part(operand)
