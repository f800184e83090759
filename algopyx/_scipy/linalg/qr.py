"""The QR factorization."""

from algopyx._errors import TraceError
from algopyx._numpy.linalg.decompositions import matrices, numpy_qr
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
) -> tuple[Traced, ...]:
    """`(q, r)`, or `(r,)` in mode "r". Only mode "economic" leaves out the rows of zeros."""
    if pivoting or mode == "raw":
        raise TraceError("qr cannot be traced with pivoting or in mode 'raw'; order the columns first, or use lstsq")
    if mode not in ("full", "qr", "r", "economic"):
        raise ValueError("Mode argument should be one of ['full', 'r', 'economic', 'raw']")
    q, r = numpy_qr(matrices(a, ValueError), "reduced" if mode == "economic" else "complete")
    return (r,) if mode == "r" else (q, r)
