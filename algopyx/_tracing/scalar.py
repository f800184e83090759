"""The traced number."""

from operator import attrgetter, index
from typing import Any

import numpy as np

from algopyx._tracing import to_plain
from algopyx._tracing.array import COMMON_OPERANDS, CommonMethods, forwarded, performed
from algopyx._tracing.convert import Array, as_array, concrete
from algopyx._tracing.core import Scalar, Traced, is_python_number, perform, set_scalar_class
from algopyx._tracing.foreign.callers import ClaimedClass
from algopyx._tracing.types import Index


class TracedScalar(Scalar, CommonMethods):
    """A NumPy scalar: immutable, and without a length."""

    __slots__ = ()
    _passes_for = (np.float64, float)
    shape, strides, ndim, size, base = (), (), 0, 1, None

    __class__ = ClaimedClass(attrgetter("dtype.type"))

    def __getitem__(self, key: Index) -> Traced:
        return as_array(self)[key]

    def _operate(self, name: str, *operands: object, **options: Any) -> Traced:
        """Among Python's own numbers, such as float(x) gives, a boolean counts as 0 or 1: True + True is 2."""
        if not all(map(is_python_number, operands)):
            return CommonMethods._operate(self, name, *operands, **options)
        if not name.startswith("bitwise"):
            operands = tuple([n.astype(int) if isinstance(n, Scalar) and n.dtype.kind == "b" else n for n in operands])
        result = CommonMethods._operate(self, name, *operands)
        return result._as_python() if isinstance(result, Scalar) else result

    _hash = performed("hash", to_plain.hashed)
    __floor__ = performed("floor", lambda self: int(np.floor(self)))
    __ceil__ = performed("ceil", lambda self: int(np.ceil(self)))
    __trunc__ = CommonMethods.__int__

    def __round__(self, ndigits: int | None = None) -> Array | int:
        if ndigits is None:
            return int(np.rint(self))
        if is_python_number(self) and self.dtype.kind == "f":
            return perform("round", _rounded, self, index(ndigits))
        return np.round(self, ndigits)

    def is_integer(self) -> bool:
        return bool(np.isfinite(self) & (self == np.floor(self)))


def _rounded(number: Any, digits: int) -> Any:
    """Python rounds a float's exact value, where NumPy rounds a product. Next to a tie, the value is guarded."""
    if abs(digits) <= 22:  # the power of ten is exact
        scaled = number * 10.0**digits if digits >= 0 else number / 10.0**-digits
        whole = np.rint(scaled)
        if abs(scaled - whole) + 1e-15 * abs(scaled) < 0.5:
            return (whole / 10.0**digits if digits >= 0 else whole * 10.0**-digits)._as_python()
    return round(concrete(number).item(), digits)


# NumPy applies a ufunc to an array of objects by calling each one's method of that name.
for _name in (
    *("arccos", "arccosh", "arcsin", "arcsinh", "arctan", "arctan2", "arctanh", "cbrt", "cos", "cosh", "deg2rad"),
    *("degrees", "exp", "exp2", "expm1", "fabs", "fmod", "hypot", "log", "log10", "log1p", "log2", "rad2deg"),
    *("radians", "rint", "sin", "sinh", "sqrt", "tan", "tanh"),
):
    setattr(TracedScalar, _name, forwarded(_name))


set_scalar_class(TracedScalar)
COMMON_OPERANDS.add(TracedScalar)
