"""Between what users pass to NumPy and values on the tape.

A traced array claims to be an ndarray, and a traced number a NumPy scalar, so ask `is_traced` before `isinstance`.
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.complex.pair import from_parts
from algopyx._ops.markers import stop_gradient
from algopyx._tape.value import Value, stack, where
from algopyx._tracing.complex.parts import COMPLEX, is_complex, parts_of
from algopyx._tracing.core import CLASSES, Scalar, Traced, current, is_traced, new_scalar
from algopyx._tracing.fast.arrays import common_value, from_numbers, is_marked, new_array
from algopyx._tracing.foreign.classes import check_subclass
from algopyx._tracing.storage import Storage
from algopyx._tracing.types import ArrayLike, DTypeLike

__all__ = ["as_array", "as_traced", "as_value", "cast", "concrete", "dtype_of", "is_traced", "wrap", "wrap_array"]

# Something with an array's methods. To a type checker, NumPy's functions give an ndarray even for traced operands.
Array: TypeAlias = Traced | np.ndarray

FLOAT, INTEGER, BOOL = np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)
SPARSE_REFUSAL = (
    "this part of scipy.sparse cannot take traced values; convert the matrix with A.tocsr() or A.toarray(). "
    "Without the patches, a sparse matrix must be constant and multiply a traced array, as in A @ x"
)


def wrap(value: Value, dtype: DTypeLike = FLOAT, like: np.ndarray | None = None) -> Traced:
    """A new traced array, or a traced number if the value has no axes."""
    if value.shape:
        return wrap_array(value, dtype, like)
    return new_scalar(current(), value.node, traced_dtype(dtype))


def wrap_array(value: Value, dtype: DTypeLike = FLOAT, like: np.ndarray | None = None) -> Traced:
    """A new traced array, also without axes. Its axes lie in memory as those of `like` do, or else in C order."""
    if like is None or like.flags.c_contiguous:
        return new_array(current(), value.node, traced_dtype(dtype))
    shadow = np.empty_like(like, np.int8, subok=False)
    base = value.transpose(sorted(range(shadow.ndim), key=lambda axis: -shadow.strides[axis]))
    return CLASSES["array"](Storage(current(), base.node, shadow, traced_dtype(dtype)), shadow)


def traced_dtype(dtype: DTypeLike) -> np.dtype:
    """Floats of any width, and objects, are float64 on the tape."""
    if dtype is FLOAT:
        return FLOAT
    given = np.dtype(dtype)
    if given.kind in "fO":
        return FLOAT
    if given.kind in "biu":
        return given
    raise unsupported_dtype(given)


def unsupported_dtype(dtype: np.dtype) -> TraceError:
    if dtype.kind == "c":
        return TraceError("this cannot be traced with complex numbers; compute with the real and imaginary parts")
    return TraceError(f"only real numbers can be traced, not values of dtype {dtype}; convert them to floats first")


def as_value(operand: object) -> Value:
    """Anything that NumPy takes for a real array, traced or not, on the current tape."""
    if type(operand) is Value:
        return operand
    if (value := common_value(operand)) is not None:
        return value
    if isinstance(operand, Traced):
        return operand._storage.read(operand._shadow)
    tracer = current()
    graph = tracer.graph
    if isinstance(operand, (list, tuple)) and is_traced(operand):
        return _joined(operand)
    array = plain_array(operand)
    if isinstance(array, Traced):
        return as_value(array)
    if array.dtype.kind == "O":
        return _joined([_checked_item(item) for item in array.flat]).reshape(array.shape)
    if tracer.marks_arrays:
        check_unmarked(array)
    return Value(graph, graph.constant(array))


def check_unmarked(array: np.ndarray) -> None:
    """Refuses what was computed from the memory of a retyped array, which holds `MARK` in place of its numbers."""
    if is_marked(array):
        raise TraceError(
            "an array that holds traced numbers was read through an older view of it, or by compiled code; "
            "create it inside the function, with np.zeros(n, like=x)"
        )


def plain_array(operand: object) -> np.ndarray:
    """The operand as an ndarray of real numbers or of objects, unless that would change its meaning.

    A wrapper of traced data gives its traced array.
    """
    if type(operand) is not np.ndarray:
        if isinstance(operand, np.matrix):
            raise TraceError("np.matrix cannot be traced; write np.asarray(m), and @ for its products")
        if np.ma.is_masked(operand):
            raise TraceError("masked arrays cannot be traced; use a.filled(0), a.compressed() or np.where")
        if hasattr(operand, "tocsr"):
            raise TraceError("a sparse matrix is no array to NumPy; use its own operators and methods, or A.toarray()")
        if isinstance(operand, np.ndarray):
            check_subclass(operand)
        operand = np.asarray(operand)
    if operand.dtype.kind not in "fiubO":
        raise unsupported_dtype(operand.dtype)
    return operand


def _checked_item(item: object) -> ArrayLike:
    if isinstance(item, (Scalar, np.generic, complex, str)) or (isinstance(item, np.ndarray) and not item.ndim):
        return item
    if isinstance(item, Real):
        return float(item)
    raise TraceError(f"only real numbers can be traced, not {type(item).__name__}")


def _joined(items: Sequence[ArrayLike]) -> Value:
    """Stacks the items of a sequence. Numbers that were read from one array become a view of it again."""
    if (array := from_numbers(items)) is not None:
        return as_value(array)
    parts = [as_value(item) for item in items]
    if any(part.shape != parts[0].shape for part in parts):
        raise ValueError("setting an array element with a sequence. The requested array has an inhomogeneous shape")
    return stack(parts)


def dtype_of(operand: object) -> np.dtype:
    """The dtype of the array that NumPy would make of the operand's plain value."""
    if isinstance(operand, Traced):
        return operand.dtype
    if type(operand) is float or type(operand) is Value:
        return FLOAT
    if is_complex(operand):
        return COMPLEX
    if not is_traced(operand):
        dtype = plain_array(operand).dtype
        return FLOAT if dtype.kind == "O" else dtype
    dtypes = set()
    items: Any = operand  # a list, a tuple or an array of objects
    for item in items if isinstance(items, (list, tuple)) else items.flat:
        if (dtype := dtype_of(item)).kind == "f":
            return FLOAT
        dtypes.add(dtype)
    return np.result_type(*dtypes)


def as_array(operand: ArrayLike | Value) -> Traced:
    """The operand itself if it is a traced array, and otherwise a new one, as `np.asarray` would give."""
    if isinstance(operand, Traced) and not isinstance(operand, (Scalar, CLASSES["complex number"])):
        return as_traced(operand)
    if (array := from_numbers(operand)) is not None:
        return array
    if is_complex(operand):
        parts = [wrap_array(as_value(part), FLOAT, layout_of(operand)) for part in parts_of(operand)]
        return CLASSES["complex array"](*parts)
    return wrap_array(as_value(operand), dtype_of(operand), layout_of(operand))


def layout_of(operand: object) -> np.ndarray | None:
    """A plain array of numbers with the operand's order in memory; None for C order."""
    if type(operand) is np.ndarray:
        return None if operand.dtype.kind == "O" else operand
    return getattr(operand, "_shadow", None) if isinstance(operand, Traced) else None


def as_traced(operand: ArrayLike | Value) -> Traced:
    """Like `as_array`, but a traced number stays one."""
    if not isinstance(operand, Traced):
        return as_array(operand)
    if issubclass(type(operand), CLASSES["subclass"]):
        return operand._without_class()  # type: ignore[attr-defined]
    return operand.values if type(operand) is CLASSES["pandas"] else operand  # type: ignore[attr-defined]


def objects(array: Traced) -> np.ndarray:
    """An ndarray of the traced numbers that a traced array holds."""
    numbers = np.empty(array.size, object)
    for k, number in enumerate(array.ravel()):
        numbers[k] = number
    return numbers.reshape(array.shape)


def unasked_objects(array: Traced) -> np.ndarray:
    """`objects`, for code that would have an array of numbers in a plain call."""
    current().has_unasked_objects = True
    return objects(array)


def chosen_integer(operand: object) -> int | None:
    """The int that builtin `max` or `min` preferred to a traced float, if this is that result. It guards the choice."""
    if isinstance(operand, Scalar) and (choice := current().integer_choices.get(operand._node)):
        condition, outcome, integer = choice
        if bool(current().fix(Value(current().graph, condition))) == outcome:
            return integer
    return None


def concrete(operand: Any) -> Any:
    """The operand's plain value. If it is traced, the recording is guarded by it, and no derivative passes."""
    if not is_traced(operand):
        return operand
    if isinstance(operand, (list, tuple)):
        items = [concrete(item) for item in operand]
        return items if isinstance(operand, list) else tuple(items)
    if (integer := chosen_integer(operand)) is not None:
        return np.int64(integer)
    if is_complex(operand):
        if carries_derivative(operand):  # the caller has taken what is no float for an integer
            raise unsupported_dtype(COMPLEX)
        return from_parts(*map(concrete, parts_of(as_traced(operand))))
    tracer, value, dtype = current(), as_value(operand), dtype_of(operand)
    if dtype.kind == "f" and value.known is None and tracer.is_data(value):
        value = stop_gradient(value)  # which tells a later trace that this tape has no derivative in its parameters
    array = tracer.fix(value).astype(dtype)
    return array[()] if isinstance(operand, Scalar) else array


def carries_derivative(operand: object) -> bool:
    """Whether `concrete` could lose a derivative: the operand holds traced floats that depend on the variables."""
    if isinstance(operand, (list, tuple)):
        return any(carries_derivative(item) for item in operand)
    if not is_traced(operand):
        return False
    if (kind := dtype_of(operand).kind) == "c":
        return carries_derivative(parts_of(operand))
    return kind == "f" and not current().is_data(as_value(operand))


def cast(value: Value, source: np.dtype, target: np.dtype) -> Value:
    """What `astype` makes of the numbers."""
    if target.kind == "f" or source == target or source.kind == "b":
        return value
    if target.kind == "b":
        return value.not_equal(0.0)
    if source.kind == "f":
        value = where(abs(value) < 1.0, 0.0, as_value(np.trunc(wrap(value))))  # an integer has no negative zero
        value = where(abs(value) < 2.0**63, value, -(2.0**63))  # as NumPy casts NaN and infinity
    if target == INTEGER:
        return value
    return value.lift(current().fix(value).astype(INTEGER).astype(target))  # other integers wrap around
