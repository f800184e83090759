"""The functions of `decompositions.py`, for complex matrices."""

from math import inf
from sys import float_info
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._numpy.linalg import decompositions as real
from algopyx._numpy.linalg.complex_solve import checked_pair, square_pair
from algopyx._numpy.linalg.solve import checked
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.arrays.sorting import argsort
from algopyx._ops.complex.pair import Pair, select
from algopyx._ops.linalg import det as real_det
from algopyx._ops.linalg.complex import qr, spectra, systems
from algopyx._ops.linalg.complex.forms import column_form, hermitian_from, of_column_form, of_real_form, real_form
from algopyx._ops.linalg.eigh_kernels import HermitianEigenpairs
from algopyx._ops.linalg.pinv import Truncation
from algopyx._ops.linalg.real_form import EVEN
from algopyx._ops.linalg.triangles import identity_like
from algopyx._tape.value import Value, where
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import implements_complex
from algopyx._tracing.convert import INTEGER, Array, as_value, concrete, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.types import ArrayLike, NormOrder


def matrix_pair(operand: ArrayLike | Pair, error: type[Exception] = LinAlgError) -> Pair:
    a = as_pair(operand)
    real.matrices(a.real, error)
    return a


def _read(a: ArrayLike | Pair, hermitian: bool) -> Pair:
    return hermitian_from(square_pair(a), lower=True) if hermitian else matrix_pair(a)


@implements_complex(np.linalg.qr)
def complex_qr(a: ArrayLike | Pair, mode: str = "reduced") -> Traced | tuple[Traced, ...]:
    real.check_qr_mode(mode)
    q, r = qr.qr(matrix_pair(a), complete=mode == "complete")
    return checked_pair(r) if mode == "r" else real.QRResult(wrap_pair(q), checked_pair(r))


@implements_complex(np.linalg.eigh)
def _eigh(a: ArrayLike, UPLO: str = "L") -> tuple[Traced, Traced]:
    w, q = spectra.eigh(square_pair(a), HermitianEigenpairs(True, real.is_lower(UPLO)))
    return real.EighResult(checked(w), wrap_pair(q))


@implements_complex(np.linalg.eigvalsh)
def _eigvalsh(a: ArrayLike, UPLO: str = "L") -> Traced:
    return checked(spectra.eigvalsh(square_pair(a), real.is_lower(UPLO)))


def _hermitian_svd(a: Pair) -> tuple[Value, Pair, Pair]:
    w, q = spectra.eigh(a, HermitianEigenpairs(True))
    order = argsort(abs(w))[..., ::-1]
    w, u = gather(w, order), q.map(lambda part: gather(part, order[..., None, :]))
    return abs(w), u, u * where(w < 0.0, -1.0, 1.0)[..., None, :]


@implements_complex(np.linalg.svd)
def complex_svd(
    a: ArrayLike | Pair, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False
) -> Traced | tuple[Traced, ...]:
    if not compute_uv:
        return _svdvals(_read(a, hermitian))
    s, u, v = _hermitian_svd(square_pair(a)) if hermitian else spectra.svd(matrix_pair(a), bool(full_matrices))
    return real.SVDResult(wrap_pair(u), checked(s), wrap_pair(v.mH))


@implements_complex(np.linalg.svdvals)
def _svdvals(x: ArrayLike | Pair, /) -> Traced:
    return checked(spectra.singular_values(matrix_pair(x)))


def truncation(a: Pair, relative: ArrayLike | Value | None, absolute: ArrayLike | Value = 0.0) -> Truncation:
    """That of the real form, whose rank is twice the matrix's."""
    relative = max(a.shape[-2:]) * float_info.epsilon if relative is None else relative
    problem = real.truncation(real_form(a), relative, absolute)
    return problem._replace(decompose=spectra.svd_of_form) if min(a.shape[-2:]) else problem


def rank_of(problem: Truncation) -> Traced:
    return wrap(problem.kept[..., EVEN].sum(-1), INTEGER)


@implements_complex(np.linalg.pinv)
def _pinv(a: ArrayLike, rcond: ArrayLike | None = None, hermitian: bool = False, **options: Any) -> Traced:
    return checked_pair(of_real_form(truncation(_read(a, hermitian), real.pinv_cutoff(rcond, **options)).inverse()))


@implements_complex(np.linalg.matrix_rank)
def _matrix_rank(
    A: ArrayLike, tol: ArrayLike | None = None, hermitian: bool = False, *, rtol: ArrayLike | None = None
) -> Traced:
    if rtol is not None and tol is not None:
        raise ValueError("`tol` and `rtol` can't be both set.")
    if (a := as_pair(A)).ndim < 2:
        return wrap(a.interleaved().not_equal(0.0).sum() > 0.0, INTEGER)
    a = _read(a, hermitian)
    return rank_of(truncation(a, rtol) if tol is None else truncation(a, 0.0, tol))


def least_squares(a: Pair, b: Pair, cutoff: Value | None) -> tuple[Traced, Array, np.int32, Traced]:
    """The shape of the residuals depends on the rank, so the recording is guarded by it."""
    real.check_least_squares(a.shape, b.shape)
    (m, n), problem, columns = a.shape, truncation(a, cutoff), column_form(b if b.ndim == 2 else b[:, None])
    x, s = problem.solve(columns), checked(spectra.singular_values(a))
    rank, residuals = np.int32(concrete(rank_of(problem))), columns - problem.matrix @ x
    squares = wrap((residuals * residuals).sum(0)) if rank == n < m else np.empty(0)
    return wrap_pair(of_column_form(x) if b.ndim == 2 else of_column_form(x)[:, 0]), squares, rank, s


@implements_complex(np.linalg.lstsq)
def _lstsq(a: ArrayLike, b: ArrayLike, rcond: ArrayLike | None = None) -> tuple[Traced, Array, np.int32, Traced]:
    return least_squares(as_pair(a), as_pair(b), None if rcond is None else real.gelsd_cutoff(rcond))


@implements_complex(np.linalg.cond)
def _cond(x: ArrayLike, p: NormOrder | None = None) -> Traced:
    a = matrix_pair(x)
    if 0 in a.shape[-2:]:
        raise LinAlgError("cond is not defined on empty arrays")
    if p is None or p in (2, -2):
        return real.spectral_condition(spectra.singular_values(a), p)
    regular = abs(real_det.log_determinant(real_form(square_pair(a)))[0])
    inverse = systems.inverse(select(regular[..., None, None], a, Pair.of_real(identity_like(a.real))))
    norms = [as_value(np.linalg.norm(wrap_pair(m), p, axis=(-2, -1))) for m in (a, inverse)]
    product = norms[0] * norms[1]
    return checked(where(regular * product.equal(product), product, inf))
