"""Operands whose class gives their numbers a meaning, such as units or labels.

A *wrapper* is no ndarray but holds one, so it can hold a traced array instead, and NumPy's protocols leave the
operation to it. A subclass of ndarray gets a traced form: see `subclasses`. Where it has none, or a step
does not heed it, it is taken for a plain array, and refused if that changes a result.
"""

import warnings
from functools import cache

import numpy as np

from algopyx._tracing.core import Traced
from algopyx._tracing.foreign.provisional import refuse_unless_verified

_OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul")
# A subclass that has one of these computes in its own way.
_COMPUTING = frozenset(
    [
        *("__array_ufunc__", "__array_function__", "__neg__", "__abs__"),
        *(f"__{side}{name}__" for name in _OPERATORS for side in ("", "r", "i")),
        *("sum", "prod", "mean", "std", "var", "min", "max", "cumsum", "cumprod", "dot", "trace", "clip", "round"),
    ]
)
_IS_IMMUTABLE, _IS_HEAP_TYPE = 1 << 8, 1 << 9  # flags of a class; a compiled one has the first, or lacks the second
_SAMPLES = (-1e9 - 0.5, 1e9 + 0.25, np.nan, 0.125)


def _can_wrap(kind: type) -> bool:
    """pandas has a traced class of its own, and takes no traced array into its containers."""
    return not issubclass(kind, (np.ndarray, np.generic, Traced)) and not kind.__module__.startswith("pandas")


def takes_ufuncs(operand: object) -> bool:
    kind = type(operand)
    return getattr(kind, "__array_ufunc__", None) is not None and _can_wrap(kind)


def takes_functions(kind: type) -> bool:
    return hasattr(kind, "__array_function__") and _can_wrap(kind)


def takes_operators(operand: object) -> bool:
    """By the protocol that came before `__array_ufunc__`."""
    kind = type(operand)
    return not hasattr(kind, "__array_ufunc__") and _can_wrap(kind) and getattr(operand, "__array_priority__", 0) > 0


def check_unwrapped(operand: object) -> None:
    """Refuses an operand that would give the result of a ufunc its own class, and cannot do so for a traced one."""
    kind = type(operand)
    if hasattr(kind, "__array_wrap__") and _can_wrap(kind):
        _refuse(kind)
    if kind.__module__.startswith("pandas") and hasattr(kind, "__array_ufunc__"):
        if not getattr(operand, "hasnans", True):  # an Index differs from an array only in skipping NaN
            return
        _refuse(kind)


def check_subclass(array: np.ndarray) -> None:
    """Refuses a subclass of ndarray, unless what is computed from it behaves as a plain array does."""
    kind: type = type(array)
    if kind is np.ma.MaskedArray or (own := own_names(kind)).isdisjoint(_COMPUTING | {"__array_wrap__", "__getitem__"}):
        return
    computes = not own.isdisjoint(_COMPUTING - own_names(np.ma.MaskedArray) if np.ma.isMA(array) else _COMPUTING)
    if computes or (array.size and not _keeps_results(array)):
        _refuse(kind)


def can_mirror(kind: type) -> bool:
    """Whether this is a subclass of ndarray that is written in Python, and not one of NumPy's own."""
    return kind is not np.ndarray and issubclass(kind, np.ndarray) and _is_in_python(kind)  # type: ignore[arg-type]


@cache
def _is_in_python(kind: type) -> bool:
    bases = [base for base in kind.__mro__ if base is not np.ndarray and base is not object]
    if any(str(base.__module__).partition(".")[0] == "numpy" and issubclass(base, np.ndarray) for base in bases):
        return False
    return all(base.__flags__ & _IS_HEAP_TYPE and not base.__flags__ & _IS_IMMUTABLE for base in bases)


def has_own_ways(kind: type) -> bool:
    """Whether a subclass may compute, index or convert otherwise than ndarray does."""
    return not own_names(kind).isdisjoint(_COMPUTING | {"__array_wrap__", "__getitem__", "__float__"})


def has_attributes(kind: type) -> bool:
    return "__array_finalize__" in own_names(kind)


def check_dropped(kind: type) -> None:
    """For a step that takes the bare numbers of a subclass."""
    if has_own_ways(kind):
        refuse_unless_verified(
            f"this step is traced on the bare numbers of a {kind.__name__}, which gives it another result. Take "
            "those numbers first, such as np.asarray(a), in the units that the formula expects"
        )


@cache
def own_names(kind: type) -> frozenset[str]:
    return frozenset(name for base in kind.__mro__[: kind.__mro__.index(np.ndarray)] for name in vars(base))


def _keeps_results(array: np.ndarray) -> bool:
    """Most classes with `__array_wrap__` or `__getitem__`, such as np.memmap, only pass their attributes on."""
    with warnings.catch_warnings(action="ignore"):
        for sample in _SAMPLES:
            addend = np.arange(array.size).reshape(array.shape) + sample
            expected, result = np.asarray(array) + addend, array + addend
            try:
                ends = [(result[k], expected[k]) for k in (0, -1, slice(1, 2))] if array.ndim else []
            except LookupError:
                return False
            if not all(np.array_equal(np.asarray(a), b, equal_nan=True) for a, b in [(result, expected), *ends]):
                return False
    return True


def _refuse(kind: type) -> None:
    refuse_unless_verified(
        f"{kind.__name__} cannot hold traced numbers, and a plain array may not compute as it does. Take its "
        "plain numbers first, such as np.asarray(a), in the units that the formula expects"
    )
