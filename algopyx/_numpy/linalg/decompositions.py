"""NumPy's QR, eigenvalue and singular value decompositions, and what it builds on them."""

from math import inf
from sys import float_info
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._errors import TraceError
from algopyx._numpy.linalg.solve import checked, square_matrices
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.arrays.sorting import argsort
from algopyx._ops.linalg import det as det_op
from algopyx._ops.linalg import eigh, lu, qr, svd
from algopyx._ops.linalg.eigh_kernels import Eigenpairs
from algopyx._ops.linalg.pinv import Truncation
from algopyx._ops.linalg.triangles import identity_like, symmetric_from
from algopyx._tape.layout import Shape
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import INTEGER, Array, as_value, concrete, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements
from algopyx._tracing.types import ArrayLike, NormOrder

QRResult: Any = type(np.linalg.qr([[1.0]]))
EighResult: Any = type(np.linalg.eigh([[1.0]]))
SVDResult: Any = type(np.linalg.svd([[1.0]]))
_NOT_GIVEN: Any = object()


def matrices(operand: ArrayLike | Value, error: type[Exception] = LinAlgError) -> Value:
    a = as_value(operand)
    if a.ndim < 2:
        raise error(f"{a.ndim}-dimensional array given. Array must be at least two-dimensional")
    return a


def check_qr_mode(mode: str) -> None:
    if mode in ("raw", "e", "economic"):
        raise TraceError(f"np.linalg.qr cannot be traced in mode {mode!r}; use 'reduced', 'complete' or 'r'")
    if mode not in ("reduced", "complete", "r", "f", "full"):
        raise ValueError(f"Unrecognized mode '{mode}'")


@implements(np.linalg.qr)
def numpy_qr(a: ArrayLike | Value, mode: str = "reduced") -> Traced | tuple[Traced, ...]:
    check_qr_mode(mode)
    q, r = (qr.complete_qr if mode == "complete" else qr.qr)(matrices(a))
    return checked(r) if mode == "r" else QRResult(wrap(q), checked(r))


def is_lower(uplo: str) -> bool:
    if uplo.upper() not in ("L", "U"):
        raise ValueError("UPLO argument must be 'L' or 'U'")
    return uplo.upper() == "L"


@implements(np.linalg.eigh)
def _eigh(a: ArrayLike, UPLO: str = "L") -> tuple[Traced, Traced]:
    w, q = eigh.eigh(square_matrices(a), Eigenpairs(True, is_lower(UPLO)))
    return EighResult(checked(w), wrap(q))


@implements(np.linalg.eigvalsh)
def _eigvalsh(a: ArrayLike, UPLO: str = "L") -> Traced:
    return checked(eigh.eigvalsh(square_matrices(a), is_lower(UPLO)))


def _hermitian_svd(a: Value) -> tuple[Value, Value, Value]:
    w, q = eigh.eigh(a)
    order = argsort(abs(w))[..., ::-1]
    w, u = gather(w, order), gather(q, order[..., None, :])
    return abs(w), u, u * where(w < 0.0, -1.0, 1.0)[..., None, :]


@implements(np.linalg.svd)
def numpy_svd(
    a: ArrayLike | Value, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False
) -> Traced | tuple[Traced, ...]:
    if not compute_uv:
        return _svdvals(symmetric_from(square_matrices(a), lower=True) if hermitian else a)
    s, u, v = _hermitian_svd(square_matrices(a)) if hermitian else svd.svd(matrices(a), bool(full_matrices))
    return SVDResult(wrap(u), checked(s), wrap(v.mT))


@implements(np.linalg.svdvals)
def _svdvals(x: ArrayLike | Value, /) -> Traced:
    return checked(svd.singular_values(matrices(x)))


def truncation(a: Value, relative: ArrayLike | Value | None, absolute: ArrayLike | Value = 0.0) -> Truncation:
    """A relative tolerance of None is the rounding error of a matrix of that size."""
    relative = as_value(max(a.shape[-2:]) * float_info.epsilon if relative is None else relative)
    absolute = as_value(absolute)
    stack = np.broadcast_shapes(a.shape[:-2], relative.shape, absolute.shape)
    return Truncation(a.broadcast_to((*stack, *a.shape[-2:])), relative, absolute)


def _read(a: ArrayLike | Value, hermitian: bool) -> Value:
    return symmetric_from(square_matrices(a), lower=True) if hermitian else matrices(a)


def pinv_cutoff(rcond: ArrayLike | None, rtol: ArrayLike | None = _NOT_GIVEN) -> ArrayLike | None:
    if rcond is None:
        return 1e-15 if rtol is _NOT_GIVEN else rtol
    if rtol is not _NOT_GIVEN:
        raise ValueError("`rtol` and `rcond` can't be both set.")
    return rcond


@implements(np.linalg.pinv)
def _pinv(
    a: ArrayLike, rcond: ArrayLike | None = None, hermitian: bool = False, *, rtol: ArrayLike | None = _NOT_GIVEN
) -> Traced:
    return checked(truncation(_read(a, hermitian), pinv_cutoff(rcond, rtol)).inverse())


@implements(np.linalg.matrix_rank)
def _matrix_rank(
    A: ArrayLike, tol: ArrayLike | None = None, hermitian: bool = False, *, rtol: ArrayLike | None = None
) -> Traced:
    if rtol is not None and tol is not None:
        raise ValueError("`tol` and `rtol` can't be both set.")
    if (a := as_value(A)).ndim < 2:
        return wrap(a.not_equal(0.0).sum() > 0.0, INTEGER)
    a = _read(a, hermitian)
    return wrap((truncation(a, rtol) if tol is None else truncation(a, 0.0, tol)).rank, INTEGER)


def gelsd_cutoff(rcond: ArrayLike | Value) -> Value:
    """How LAPACK's default driver reads a tolerance out of range."""
    cutoff = as_value(rcond)
    return where((cutoff > 0.0) * (cutoff < 1.0), cutoff, float_info.epsilon / 2)


def check_least_squares(a: Shape, b: Shape) -> None:
    if len(a) != 2 or len(b) not in (1, 2):
        raise LinAlgError(f"{len(b if len(a) == 2 else a)}-dimensional array given. Array must be two-dimensional")
    if a[0] != b[0]:
        raise LinAlgError("Incompatible dimensions")


def least_squares(a: Value, b: Value, cutoff: Value | None) -> tuple[Traced, Array, np.int32, Traced]:
    """The shape of the residuals depends on the rank, so the recording is guarded by it."""
    check_least_squares(a.shape, b.shape)
    (m, n), problem, columns = a.shape, truncation(a, cutoff), b if b.ndim == 2 else b[:, None]
    x, s = problem.solve(columns), checked(svd.singular_values(a))
    rank, residuals = np.int32(concrete(wrap(problem.rank, INTEGER))), columns - a @ x
    squares = wrap((residuals * residuals).sum(0)) if rank == n < m else np.empty(0)
    return wrap(x if b.ndim == 2 else x[:, 0]), squares, rank, s


@implements(np.linalg.lstsq)
def _lstsq(a: ArrayLike, b: ArrayLike, rcond: ArrayLike | None = None) -> tuple[Traced, Array, np.int32, Traced]:
    return least_squares(as_value(a), as_value(b), None if rcond is None else gelsd_cutoff(rcond))


def spectral_condition(s: Value, p: NormOrder | None) -> Traced:
    return checked(where(s[..., 0], s[..., -1] / s[..., 0] if p == -2 else s[..., 0] / s[..., -1], inf))


@implements(np.linalg.cond)
def _cond(x: ArrayLike, p: NormOrder | None = None) -> Traced:
    a = matrices(x)
    if 0 in a.shape[-2:]:
        raise LinAlgError("cond is not defined on empty arrays")
    if p is None or p in (2, -2):
        return spectral_condition(svd.singular_values(a), p)
    regular = det_op.log_determinant(square_matrices(a))[0]
    inverse = lu.inverse(where(regular[..., None, None], a, identity_like(a)))
    norms = [as_value(np.linalg.norm(wrap(m), p, axis=(-2, -1))) for m in (a, inverse)]
    product = norms[0] * norms[1]
    return checked(where(regular * product.equal(product), product, inf))
