"""The traced `np.matrix`, which SciPy's old sparse classes give for `todense()` and for a sum along an axis."""

import operator
import warnings
from functools import partial
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.complex.pair import from_parts
from algopyx._tracing.convert import Array, as_array, as_value
from algopyx._tracing.core import CLASSES, Traced, perform
from algopyx._tracing.dispatch import FOREIGN_OPERANDS, Function, deliver
from algopyx._tracing.tracer import current
from algopyx._tracing.types import Out

_WAY_OUT = "this use of an np.matrix cannot be traced; write np.asarray(m) first, and @ for its products"


def _mapped(convert: Function, operand: Any) -> Any:
    if type(operand) in (list, tuple):
        return type(operand)(_mapped(convert, item) for item in operand)
    return {key: _mapped(convert, item) for key, item in operand.items()} if type(operand) is dict else convert(operand)


def _as_bare(operand: Any) -> Any:
    return np.asarray(operand) if isinstance(operand, (TracedMatrix, np.matrix)) else operand


def _at_traced_point(operand: Any) -> Any:
    if type(operand) is TracedMatrix:
        return _at_traced_point(operand.A).view(np.matrix)
    if not isinstance(operand, Traced):
        return operand
    if operand.dtype.kind == "c":
        return from_parts(_at_traced_point(operand.real), _at_traced_point(operand.imag))
    array = np.array(current().peek(as_value(operand)), operand.dtype)
    return array if array.ndim else array[()]


def _like_numpy(function: Function, /, *args: Any, **kwargs: Any) -> Any:
    """The function of bare arrays, in the shape and class that it gives for matrices, if the numbers are the same."""
    if kwargs.get("out") is not None:
        raise TraceError(_WAY_OUT)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=PendingDeprecationWarning):
        model = function(*_mapped(_at_traced_point, args), **_mapped(_at_traced_point, kwargs))
    return _shaped_like(model, function(*_mapped(_as_bare, args), **_mapped(_as_bare, kwargs)))


def _shaped_like(model: Any, result: Any) -> Any:
    if isinstance(model, (list, tuple)) and isinstance(result, (list, tuple)):
        parts = map(_shaped_like, model, result)
        return getattr(result, "_make", type(result))(parts)
    if not isinstance(model, np.ndarray) or not isinstance(result, Traced):
        return result
    if result.size != model.size:
        raise TraceError(_WAY_OUT)
    result = result.reshape(model.shape)
    tolerance = 1e-6 * np.max(np.abs(np.asarray(model) * 1.0), initial=1.0, where=np.isfinite(np.asarray(model)))
    if not np.allclose(_at_traced_point(result), np.asarray(model), 0.0, tolerance, equal_nan=True):
        raise TraceError(_WAY_OUT)
    return TracedMatrix(result) if isinstance(model, np.matrix) else result


def _times(a: Any, b: Any) -> Any:
    """`*` is the product of matrices, among which a vector is a row."""
    a, b = (x if np.isscalar(x) else np.asarray(x) for x in (a, b))
    return TracedMatrix(a * b if np.isscalar(a) or np.isscalar(b) else np.dot(a, np.atleast_2d(b)))


def _operator(name: str, is_reflected: bool) -> Function:
    function = getattr(operator, name)

    def method(self: "TracedMatrix", other: Any) -> Any:
        a, b = (other, self) if is_reflected else (self, other)
        if hasattr(other, "tocsr"):
            if name == "mul" and (not is_reflected or other.__class__.__name__.endswith("matrix")):
                return TracedMatrix(_as_bare(a) @ _as_bare(b))
            result = function(_as_bare(a), _as_bare(b))
            return TracedMatrix(result) if isinstance(result, Traced) else result
        return perform(name, _times, a, b) if name == "mul" else perform(name, _like_numpy, function, a, b)

    return method


def _in_place(name: str) -> Function:
    def method(self: "TracedMatrix", other: Any) -> "TracedMatrix":
        self.A[...] = np.asarray(getattr(operator, name)(self, other))
        return self

    return method


class TracedMatrix:
    """It wraps a traced array of two axes. NumPy tells the shape of each result, at the traced point."""

    __array_priority__ = 10.0

    def __init__(self, array: Array) -> None:
        self.A: Any = as_array(np.atleast_2d(array))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return self.A.copy() if copy else self.A

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.multiply and method == "__call__" and type(inputs[0]) is np.ndarray and inputs[0].ndim:
            raise TraceError(_WAY_OUT)  # `array * matrix` comes this way too, and is another product
        if method == "at":
            return ufunc.at(*map(_as_bare, inputs))
        if out := options.pop("out", None):
            ufunc_method = getattr(ufunc, method)
            ufunc_method(*map(_as_bare, inputs), out=_mapped(_as_bare, out), **options)
            return out[0] if len(out) == 1 else out
        return perform(ufunc.__name__, _like_numpy, getattr(ufunc, method), *inputs, **options)

    def __array_function__(self, function: Function, types: Any, args: Any, kwargs: Any) -> Any:
        return perform(function.__name__, _like_numpy, function, *args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "dtype", "flat", "item", "tolist", "fill"):
            return getattr(self.A, name)
        if name.startswith("_") or not hasattr(np.matrix, name):
            raise AttributeError(f"'matrix' object has no attribute {name!r}")
        if name in ("sort", "partition", "put", "resize") or not callable(getattr(np.ndarray, name, None)):
            return perform(name, _refuse)
        return partial(perform, name, _like_numpy, lambda m, *args, **kwargs: getattr(m, name)(*args, **kwargs), self)

    def getA(self) -> Traced:
        return self.A

    def getA1(self) -> Traced:
        return self.A.ravel()

    def getT(self) -> "TracedMatrix":
        return TracedMatrix(self.A.T)

    def getH(self) -> "TracedMatrix":
        return TracedMatrix(self.A.conj().T)

    def getI(self) -> "TracedMatrix":
        return TracedMatrix((np.linalg.inv if self.shape[0] == self.shape[1] else np.linalg.pinv)(self.A))

    A1, T, H, I = property(getA1), property(getT), property(getH), property(getI)  # noqa: E741

    def __len__(self) -> int:
        return len(self.A)

    def __iter__(self) -> Any:
        return map(TracedMatrix, self.A)

    def __getitem__(self, key: Any) -> Any:
        result = self.A[_mapped(_as_bare, key)]
        if result.ndim == 1 and isinstance(key, tuple) and len(key) > 1 and np.isscalar(key[1]):
            result = result[:, None]
        return TracedMatrix(result) if result.ndim else result

    def __setitem__(self, key: Any, operand: Any) -> None:
        self.A[_mapped(_as_bare, key)] = _as_bare(operand)

    def __bool__(self) -> bool:
        return bool(self.A)

    def __neg__(self) -> "TracedMatrix":
        return TracedMatrix(-self.A)

    def __abs__(self) -> "TracedMatrix":
        return TracedMatrix(abs(self.A))

    def __pow__(self, exponent: int) -> "TracedMatrix":
        return TracedMatrix(np.linalg.matrix_power(self.A, exponent))

    def __repr__(self) -> str:
        return f"matrix({self.A!r})"


def _refuse() -> None:
    raise TraceError(_WAY_OUT)


for _name in ("add", "sub", "mul", "truediv", "matmul"):
    setattr(TracedMatrix, f"__{_name}__", _operator(_name, False))
    setattr(TracedMatrix, f"__r{_name}__", _operator(_name, True))
    setattr(TracedMatrix, f"__i{_name}__", _in_place(_name))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(TracedMatrix, f"__{_name}__", _operator(_name, False))


def _operate(name: str, a: Any, b: Any, out: tuple[Out] | None = None) -> Any:
    """An operator between a traced array and a matrix. A plain one comes from the sum of a constant sparse matrix."""
    if name not in ("add", "subtract", "divide") and isinstance(b if isinstance(a, Traced) else a, np.matrix):
        raise TraceError("np.matrix cannot be traced; write np.asarray(m), and @ for its products")
    if name == "multiply" and out is None:
        return _times(a, b)
    if out is None:
        return _like_numpy(getattr(np, name), a, b)
    return deliver(getattr(np, name)(_as_bare(a), _as_bare(b)), out)


CLASSES["matrix"] = TracedMatrix
FOREIGN_OPERANDS[lambda operand: type(operand) in (TracedMatrix, np.matrix)] = _operate
