"""The QR factorization."""

from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.linalg.decompositions import matrices, numpy_qr
from algopyx._scipy.linalg.operands import scipy_gives
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


@intercepts("scipy.linalg", "qr")
def qr(
    a: ArrayLike,
    overwrite_a: bool = False,
    lwork: int | None = None,
    mode: str = "full",
    pivoting: bool = False,
    check_finite: bool = True,
) -> Traced | tuple[Traced, ...]:
    """`(q, r)`, or `(r,)` in mode "r". Only mode "economic" leaves out the rows of zeros."""
    return in_mode(lambda mode: numpy_qr(matrices(a, ValueError), mode), mode, pivoting)


def in_mode(factor: Callable[[str], Any], mode: str, pivoting: bool) -> Traced | tuple[Traced, ...]:
    """SciPy's result, from NumPy's in one of its modes."""
    if pivoting or mode == "raw":
        raise TraceError("qr cannot be traced with pivoting or in mode 'raw'; order the columns first, or use lstsq")
    if mode not in ("full", "qr", "r", "economic"):
        raise ValueError("Mode argument should be one of ['full', 'r', 'economic', 'raw']")
    q, r = factor("reduced" if mode == "economic" else "complete")
    if mode == "r" and r.ndim > 2 and isinstance(scipy_gives("qr", np.ones((1, 1, 1)), mode="r"), np.ndarray):
        return r  # a stack loses the tuple
    return (r,) if mode == "r" else (q, r)
