"""Tells complex operands from real ones, and takes them apart."""

from typing import Any

import numpy as np

from algopyx._tracing.complex.native import Complex, is_complex
from algopyx._tracing.core import CLASSES, Traced

__all__ = ["COMPLEX", "Complex", "is_complex", "is_complex_dtype", "parts_of"]

COMPLEX = np.dtype(np.complex128)


def is_complex_dtype(dtype: Any) -> bool:
    """Whether an argument of any kind names a complex dtype."""
    if type(dtype) is str:
        return dtype.lstrip("<=") in ("D", "F", "c8", "c16", "cdouble", "csingle") or dtype.startswith("complex")
    if isinstance(dtype, type):
        return issubclass(dtype, (complex, np.complexfloating))
    return isinstance(dtype, np.dtype) and dtype.kind == "c"


def parts_of(operand: Any) -> tuple[Any, Any]:
    """The real and the imaginary part. Lists stay lists, and what is plain stays plain."""
    if isinstance(operand, Complex):
        return operand._real, operand._imag
    if issubclass(type(operand), CLASSES["subclass"]):
        return parts_of(operand._without_class())
    if isinstance(operand, Traced):
        return operand, np.zeros_like(operand._shadow, float) if operand.ndim else 0.0
    if isinstance(operand, (list, tuple)):
        parts = [parts_of(item) for item in operand]
        kind = list if isinstance(operand, list) else tuple
        return kind(part[0] for part in parts), kind(part[1] for part in parts)
    if isinstance(operand, (int, float, complex, np.number)):
        return operand.real, float(operand.imag)
    array = np.asanyarray(operand)
    if isinstance(array, Traced):
        return parts_of(array)
    if array.dtype.kind == "O":
        return parts_of(array.tolist()) if array.ndim or array.item() is not operand else (operand, 0.0)
    if array.dtype.kind == "c":
        return array.real, array.imag
    return array, np.zeros_like(array, float)
