"""QR, the Hermitian eigenproblem, the SVD, and what stands on that."""

from collections.abc import Sequence
from typing import Any

from algopyx._numpy.linalg import complex_decompositions as numpy_forms
from algopyx._numpy.linalg.complex_decompositions import matrix_pair
from algopyx._numpy.linalg.complex_solve import checked_pair
from algopyx._numpy.linalg.solve import checked
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.complex import spectra
from algopyx._ops.linalg.complex.forms import column_form, hermitian_from, of_column_form, of_real_form, real_form
from algopyx._ops.linalg.complex.systems import cholesky_form
from algopyx._ops.linalg.eigh_kernels import HermitianEigenpairs
from algopyx._ops.linalg.triangular import solve_triangular
from algopyx._scipy.linalg import eigh, pinv, qr, svd
from algopyx._scipy.linalg.complex.systems import square
from algopyx._tape.value import Value, concatenate
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import intercepts_complex
from algopyx._tracing.convert import Array
from algopyx._tracing.core import Traced
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike


@intercepts_complex("scipy.linalg", "qr")
def _qr(
    a: ArrayLike,
    overwrite_a: bool = False,
    lwork: int | None = None,
    mode: str = "full",
    pivoting: bool = False,
    check_finite: bool = True,
) -> Traced | tuple[Traced, ...]:
    return qr.in_mode(lambda mode: numpy_forms.complex_qr(matrix_pair(a, ValueError), mode), mode, pivoting)


@intercepts_complex("scipy.linalg", "svd")
def _svd(
    a: ArrayLike,
    full_matrices: bool = True,
    compute_uv: bool = True,
    overwrite_a: bool = False,
    check_finite: bool = True,
    lapack_driver: str = "gesdd",
) -> Traced | tuple[Traced, ...]:
    svd.check_driver(lapack_driver, compute_uv)
    result = numpy_forms.complex_svd(matrix_pair(a, ValueError), full_matrices, compute_uv)
    return tuple(result) if compute_uv else result


@intercepts_complex("scipy.linalg", "svdvals")
def _svdvals(a: ArrayLike, overwrite_a: bool = False, check_finite: bool = True) -> Traced | tuple[Traced, ...]:
    return _svd(a, compute_uv=False)


@intercepts_complex("scipy.linalg", "pinv")
def _pinv(
    a: ArrayLike,
    *,
    atol: Traced | float | None = None,
    rtol: Traced | float | None = None,
    return_rank: bool = False,
    check_finite: bool = True,
) -> Traced | tuple[Traced, Traced]:
    pinv.check_tolerances(atol, rtol)
    problem = numpy_forms.truncation(matrix_pair(a, ValueError), rtol, 0.0 if atol is None else atol)
    inverse = checked_pair(of_real_form(problem.inverse()))
    return (inverse, numpy_forms.rank_of(problem)) if return_rank else inverse


@intercepts_complex("scipy.linalg", "lstsq")
def _lstsq(
    a: ArrayLike,
    b: ArrayLike,
    cond: ArrayLike | None = None,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    lapack_driver: str | None = None,
) -> tuple[Traced, Array, int, Traced | None]:
    matrix, right = as_pair(a), as_pair(b)
    cutoff = pinv.driver_cutoff(lapack_driver, cond, max(matrix.ndim, right.ndim))
    result = numpy_forms.least_squares(matrix, right, cutoff)
    return pinv.as_driver_returns(result, real_form(matrix), lapack_driver, None if cond is None else cutoff)


def _eigenpairs(a: Pair, lower: bool, driver: str, subset: range, by_value: bool) -> tuple[Value, Value]:
    """With the phases of LAPACK's driver, in column form. The drivers differ only in signs, as the real ones do."""
    n = a.shape[-1]
    if by_value and len(subset) == n > 1:
        (w, first), (_, last) = (_eigenpairs(a, lower, driver, part, True) for part in (subset[:-1], subset[-1:]))
        return w, concatenate([first[..., :-1], last[..., -1:]], -1)
    if len(subset) < n or driver == "evr":
        w, q = spectra.eigh(a, HermitianEigenpairs(True, lower, subset.start, subset.stop))
    else:
        w, q = spectra.eigh(a, HermitianEigenpairs(True, lower, iterated=driver not in ("evd", "gvd")))
    return w, column_form(q)


@intercepts_complex("scipy.linalg", "eigh")
def _eigh(
    a: ArrayLike,
    b: ArrayLike | None = None,
    *,
    lower: bool = True,
    eigvals_only: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    type: int = 1,
    check_finite: bool = True,
    subset_by_index: Sequence[int] | None = None,
    subset_by_value: Sequence[float] | None = None,
    driver: str | None = None,
) -> Any:
    matrix, lower, factor = square(a), bool(lower), None
    driver = eigh.chosen_driver(driver, b is not None, subset_by_index is not None or subset_by_value is not None)
    if b is not None:
        eigh.check_pencil(matrix.shape, square(b).shape, type)
        factor = current().check(cholesky_form(square(b), lower))
        matrix = of_real_form(eigh.standard_form(real_form(hermitian_from(matrix, lower)), factor, type))
    subset = eigh.subset_of(matrix.shape, lambda: spectra.eigvalsh(matrix, lower), subset_by_index, subset_by_value)
    wanted = (..., slice(subset.start, subset.stop))
    if eigvals_only:
        return checked(spectra.eigvalsh(matrix, lower)[wanted])
    w, q = _eigenpairs(matrix, lower, driver, subset, subset_by_value is not None)
    q = q[wanted]
    if factor is not None:
        q = factor @ q if type == 3 else solve_triangular(factor, q, lower=True, transpose=True)
    return checked(w[wanted]), wrap_pair(of_column_form(q))


@intercepts_complex("scipy.linalg", "eigvalsh")
def _eigvalsh(a: ArrayLike, b: ArrayLike | None = None, **options: Any) -> Any:
    return _eigh(a, b, eigvals_only=True, **options)
