"""Where a traced value would become a plain one. That is guarded if no derivative is lost, and otherwise refused."""

import dis
import sys
import typing
from types import FrameType
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.complex.pair import from_parts
from algopyx._tracing.complex.parts import Complex, parts_of
from algopyx._tracing.convert import (
    SPARSE_REFUSAL,
    Array,
    as_value,
    carries_derivative,
    chosen_integer,
    concrete,
    objects,
    unasked_objects,
    unsupported_dtype,
)
from algopyx._tracing.core import Scalar, Traced, current
from algopyx._tracing.locations import MEMORY_READERS
from algopyx._tracing.text_use import is_only_shown
from algopyx._tracing.types import DTypeLike, Order

_REMAINDER = compile("a % b", "", "eval").co_code
_REMAINDER = _REMAINDER[_REMAINDER[::2].index(dis.opmap["BINARY_OP"]) * 2 :][:2]


def module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def needs_real_arrays(caller: FrameType | None) -> bool:
    return caller is not None and module_of(caller).startswith(MEMORY_READERS)


def is_sparse_code(caller: FrameType | None) -> bool:
    return caller is not None and module_of(caller).startswith("scipy.sparse._")


def truth(operand: Traced) -> bool:
    if operand.size != 1:
        return bool(np.empty(operand.shape))
    value = as_value(operand)
    return current().truth(value if operand.dtype.kind == "b" else value.not_equal(0.0))


def check_single(operand: Array) -> None:
    """Raises what NumPy raises for an array that is not one number."""
    if operand.ndim:
        float(np.zeros(operand.shape))


def integer(operand: Traced) -> int:
    check_single(operand)
    return int(concrete(np.trunc(operand) if operand.dtype.kind == "f" else operand).item())


def index(operand: Traced) -> int:
    if (chosen := chosen_integer(operand)) is not None:
        return chosen
    if operand.ndim or operand.dtype.kind not in "iu":
        raise TypeError(f"'numpy.{operand.__class__.__name__}' object cannot be interpreted as an integer")
    return int(concrete(operand))


def _is_formatting(caller: FrameType) -> bool:
    """Whether the caller is computing "%f" % x, and not in order to read the number back."""
    code, line = caller.f_code, caller.f_lineno
    if code.co_code[caller.f_lasti : caller.f_lasti + 2] != _REMAINDER:
        return False
    names = [step.argval for step in dis.get_instructions(code) if step.positions and step.positions.lineno == line]
    return "float" not in names and "eval" not in names


def real_number(operand: Traced, caller: FrameType | None) -> float:
    check_single(operand)
    if caller and _is_formatting(caller):
        if as_value(operand).known is None and not is_only_shown(caller):
            current().text_sites.append(current().graph.site)
        return float(_shown(operand).item())
    if not carries_derivative(operand):
        return float(concrete(operand).item())
    raise TraceError(
        "a traced number cannot become a plain float, which would lose its derivative. Write x for float(x), "
        "np.exp(x) for math.exp(x), and np.zeros(n, like=x) for an array that is to hold traced numbers; "
        "compiled code cannot be traced"
    )


def complex_number(operand: Traced) -> complex:
    check_single(operand.real)
    if not carries_derivative(operand):
        return complex(concrete(operand).item())
    raise TraceError(
        "a traced number cannot become a plain complex, which would lose its derivative. Write a + 1j * b for "
        "complex(a, b), np.exp(z) for cmath.exp(z), and np.zeros(n, complex, like=x) for an array that is to hold "
        "traced numbers; compiled code cannot be traced"
    )


def _plain(operand: Traced, action: str) -> np.ndarray | np.generic:
    if carries_derivative(operand):
        raise TraceError(f"a traced float cannot be {action}, which would lose its derivative; bypass any cache here")
    return concrete(operand)


def hashed(operand: Traced) -> int:
    return hash(_plain(operand, "a key of a dict, a set or a cache"))


def pickled(operand: Traced, protocol: int) -> str | tuple[Any, ...]:
    return _plain(operand, "pickled").__reduce_ex__(protocol)


def raw_bytes(operand: Traced, order: Order = "C") -> bytes:
    return _plain(operand, "turned into bytes").tobytes(order)


def as_python(number: Traced) -> Traced | int:
    """`item()`: a float stays traced, and anything else becomes Python's int or bool."""
    return typing.cast(Scalar, number)._as_python() if number.dtype.kind in "fc" else concrete(number).item()


def viewed(operand: Traced, dtype: DTypeLike | None) -> Traced:
    if dtype is not None and dtype != operand.dtype:
        raise TraceError(f"a traced array cannot be viewed as {dtype}; use astype")
    return operand[...] if isinstance(operand, np.ndarray) else operand


def as_ndarray(array: Traced, dtype: DTypeLike | None, caller: FrameType | None) -> np.ndarray:
    """`__array__`: floats become an array of traced numbers, unless another dtype is asked for."""
    dtype = None if dtype is None else np.dtype(dtype)
    if caller and module_of(caller) == "algopyx._patches.numpy":
        caller = caller.f_back
    if caller and is_sparse_code(caller):
        if caller.f_code.co_name in ("_matmul_dispatch", "_mul_dispatch"):
            return np.empty((), object)  # for which SciPy leaves the product to the other operand
        if carries_derivative(array):
            raise TraceError(SPARSE_REFUSAL)
    if array.dtype.kind not in "fc":
        return np.asarray(concrete(array), dtype)
    if dtype is None and current().patch and not carries_derivative(array):
        return concrete(array)  # np.asarray is patched, so it is compiled code that asks
    if dtype is None:
        return unasked_objects(array)
    if dtype.kind == "O":
        return objects(array)
    if dtype.kind in "biu":
        return concrete(array.astype(dtype))
    if not carries_derivative(array):
        return concrete(array).astype(dtype)
    if dtype.kind not in "fc":
        raise unsupported_dtype(dtype)
    raise TraceError(
        "a traced array cannot become a plain array of floats, which would lose its derivative. Write np.asarray(x) "
        "for np.asarray(x, dtype=float), and np.zeros(n, like=x) for an array that is to hold traced numbers; "
        "compiled code cannot be traced"
    )


def _shown(operand: Traced) -> np.ndarray | np.generic:
    """The value at the traced point, for display only."""
    if isinstance(operand, Complex):
        return from_parts(_shown(operand._real), _shown(operand._imag))
    array = current().peek(as_value(operand)).astype(operand.dtype)
    return array[()] if isinstance(operand, Scalar) else array


def formatted(operand: Traced, specification: str = "") -> str:
    """The text of a float is marked, so that it can neither be read back nor pass for the key of a cached result."""
    if operand.dtype.kind in "fc":
        return represented(operand, specification)
    return format(concrete(operand), specification)


def represented(operand: Traced, specification: str = "") -> str:
    try:
        text = f"Traced({_shown(operand):{specification}})"
        # As a key, it must not find what was stored for an equal number, which has another derivative.
        if is_only_shown(sys._getframe()):
            return text
        parts = parts_of(operand) if isinstance(operand, Complex) else [operand]
        return f"{text}#{current().serial_number}" + "".join(f".{as_value(part).node}" for part in parts)
    except TraceError:
        return "<a traced value outside its trace>"
