"""What the functions of `scipy.linalg` share: how they take matrices and right-hand sides."""

from collections.abc import Callable
from typing import Any

import scipy.linalg

from algopyx._numpy.linalg.solve import checked, square_matrices
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value
from algopyx._tracing.core import Traced
from algopyx._tracing.types import ArrayLike

_TRANSPOSES = {0: False, "N": False, 1: True, "T": True, 2: True, "C": True}


def at_least_matrix(operand: ArrayLike | Value) -> Value:
    a = as_value(operand)
    return a.reshape((1,) * (2 - a.ndim) + a.shape)


def square(operand: ArrayLike | Value) -> Value:
    return square_matrices(operand, ValueError)


def solved(solver: Callable[[Value], Value], operand: ArrayLike | Value) -> Traced:
    """Applies a solver for matrices to right-hand sides that may be one vector."""
    b = as_value(operand)
    return checked(solver(b) if b.ndim > 1 else solver(b.reshape((b.size, 1)))[..., 0])


def scipy_gives(name: str, *args: Any, **kwargs: Any) -> Any:
    """The installed SciPy's result for plain arguments, where releases differ. None if it does not take them."""
    try:
        return getattr(scipy.linalg, name)(*args, **kwargs)
    except (TypeError, ValueError, IndexError):
        return None


def is_transposed(trans: int | str) -> bool:
    if trans not in _TRANSPOSES:
        raise ValueError(f"trans must be one of {list(_TRANSPOSES)}, not {trans!r}")
    return _TRANSPOSES[trans]
