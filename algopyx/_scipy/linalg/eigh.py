"""SciPy's orthogonal decompositions and matrix roots. The `overwrite_*` and `check_finite` flags change nothing."""

from sys import float_info
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.linalg.decompositions import least_squares, matrices, numpy_qr, numpy_svd, truncation
from algopyx._numpy.linalg.solve import checked, square_matrices
from algopyx._ops.linalg import eigh as eigh_op
from algopyx._ops.linalg import sqrtm as sqrtm_op
from algopyx._ops.linalg.cholesky import cholesky
from algopyx._ops.linalg.triangles import symmetric_from
from algopyx._ops.linalg.triangular import solve_triangular
from algopyx._scipy.linalg.solve import at_least_matrix
from algopyx._tape.value import Value
from algopyx._tracing.convert import INTEGER, as_value, concrete, wrap
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current


def _subset(a: Value, lower: bool, by_index: Any, by_value: Any) -> range:
    n = a.shape[-1]
    if by_index is not None and by_value is not None:
        raise ValueError("Either index or value subset can be requested.")
    if by_index is not None:
        low, high = map(int, by_index)
        if not 0 <= low <= high < n:
            raise ValueError(f"Requested eigenvalue indices {[low, high]} are not valid. Valid range is [0, {n - 1}]")
        return range(low, high + 1)
    if by_value is None:
        return range(n)
    if a.ndim != 2 or not by_value[0] < by_value[1]:
        raise ValueError("subset_by_value needs one matrix, and bounds with low < high")
    w = eigh_op.eigvalsh(a, lower)
    return range(*(int(concrete(wrap((w <= as_value(bound)).sum(), INTEGER))) for bound in by_value))


def _standard_form(a: Value, factor: Value, lower: bool, kind: int) -> Value:
    """The symmetric matrix with the eigenvalues of the pencil, where b = factor @ factor.T."""
    a = symmetric_from(a, lower)
    if kind > 1:
        return factor.mT @ a @ factor
    return solve_triangular(factor, solve_triangular(factor, a, lower=True).mT, lower=True)


def _signed_by_syevr(driver: str | None, generalized: bool, subset: range, n: int) -> range:
    """Which eigenvectors get the signs of dsyevr. Every driver finds a proper subset in the way that it does."""
    if len(subset) < n or driver == "evr" or (driver is None and not generalized):
        return subset
    if driver not in (None, "evd", "gvd"):
        raise TraceError(f"the signs of the eigenvectors of driver {driver!r} cannot be traced; leave the driver out")
    return range(0)


@intercepts("scipy.linalg", "eigh")
def eigh(
    a: Any,
    b: Any = None,
    *,
    lower: bool = True,
    eigvals_only: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    type: int = 1,
    check_finite: bool = True,
    subset_by_index: Any = None,
    subset_by_value: Any = None,
    driver: str | None = None,
) -> Any:
    """Solves `a @ v = w * b @ v` for symmetric `a` and positive definite `b`, from one triangle of each."""
    a, lower, factor = square_matrices(a, ValueError), bool(lower), None
    if driver not in ((None, "ev", "evd", "evr", "evx") if b is None else (None, "gv", "gvd", "gvx")):
        raise ValueError(f"{driver!r} is not a driver for this kind of eigenvalue problem")
    if b is not None:
        b = square_matrices(b, ValueError)
        if b.shape[-1] != a.shape[-1]:
            raise ValueError(f"wrong b dimensions {b.shape}, should be {a.shape}")
        if type not in (1, 2, 3):
            raise ValueError('"type" keyword only accepts 1, 2, and 3.')
        factor = current().check(cholesky(b if lower else b.mT))
        a = _standard_form(a, factor, lower, type)
    subset = _subset(a, lower, subset_by_index, subset_by_value)
    wanted = (..., slice(subset.start, subset.stop))
    if eigvals_only:
        return checked(eigh_op.eigvalsh(a, lower)[wanted])
    w, q = eigh_op.eigh(a, lower, _signed_by_syevr(driver, b is not None, subset, a.shape[-1]))
    q = q[wanted]
    if factor is not None:
        q = factor @ q if type == 3 else solve_triangular(factor, q, lower=True, transpose=True)
    return checked(w[wanted]), wrap(q)


@intercepts("scipy.linalg", "eigvalsh")
def eigvalsh(
    a: Any,
    b: Any = None,
    *,
    lower: bool = True,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    type: int = 1,
    check_finite: bool = True,
    subset_by_index: Any = None,
    subset_by_value: Any = None,
    driver: str | None = None,
) -> Any:
    """The eigenvalues that `eigh` finds."""
    subset = {"subset_by_index": subset_by_index, "subset_by_value": subset_by_value}
    return eigh(a, b, lower=lower, eigvals_only=True, type=type, driver=driver, **subset)


@intercepts("scipy.linalg", "qr")
def qr(
    a: Any,
    overwrite_a: bool = False,
    lwork: int | None = None,
    mode: str = "full",
    pivoting: bool = False,
    check_finite: bool = True,
) -> Any:
    """`(q, r)`, or `(r,)` in mode "r". Only mode "economic" leaves out the rows of zeros."""
    if pivoting or mode == "raw":
        raise TraceError("qr cannot be traced with pivoting or in mode 'raw'; order the columns first, or use lstsq")
    if mode not in ("full", "qr", "r", "economic"):
        raise ValueError("Mode argument should be one of ['full', 'r', 'economic', 'raw']")
    q, r = numpy_qr(matrices(a, ValueError), "reduced" if mode == "economic" else "complete")
    return (r,) if mode == "r" else (q, r)


@intercepts("scipy.linalg", "svd")
def svd(
    a: Any,
    full_matrices: bool = True,
    compute_uv: bool = True,
    overwrite_a: bool = False,
    check_finite: bool = True,
    lapack_driver: str = "gesdd",
) -> Any:
    """`(u, s, vh)`, or `s` alone."""
    if lapack_driver not in ("gesdd", "gesvd"):
        raise ValueError(f'lapack_driver must be "gesdd" or "gesvd", not "{lapack_driver}"')
    if compute_uv and lapack_driver == "gesvd":
        raise TraceError("the signs of the singular vectors of 'gesvd' cannot be traced; leave the driver out")
    result = numpy_svd(matrices(a, ValueError), full_matrices, compute_uv)
    return tuple(result) if compute_uv else result


@intercepts("scipy.linalg", "svdvals")
def svdvals(a: Any, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    """The singular values, in descending order."""
    return svd(a, compute_uv=False)


@intercepts("scipy.linalg", "pinv")
def pinv(a: Any, *, atol: Any = None, rtol: Any = None, return_rank: bool = False, check_finite: bool = True) -> Any:
    """The pseudo-inverse, differentiated at constant rank."""
    if any(tolerance is not None and tolerance < 0 for tolerance in (atol, rtol)):
        raise ValueError("atol and rtol values must be positive.")
    problem = truncation(matrices(a, ValueError), rtol, 0.0 if atol is None else atol)
    inverse = checked(problem.inverse())
    return (inverse, wrap(problem.rank, INTEGER)) if return_rank else inverse


@intercepts("scipy.linalg", "lstsq")
def lstsq(
    a: Any,
    b: Any,
    cond: Any = None,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    lapack_driver: str | None = None,
) -> Any:
    """`(x, residues, rank, s)` for the shortest `x` that minimises `norm(a @ x - b)`."""
    if lapack_driver not in (None, "gelsd", "gelsy", "gelss"):
        raise ValueError(f'LAPACK driver "{lapack_driver}" is not found')
    x, squares, rank, s = least_squares(as_value(a), as_value(b), float_info.epsilon if cond is None else cond)
    if lapack_driver == "gelsy":
        return x, np.empty(0), int(rank), None
    return x, squares[0] if x.ndim == 1 and squares.size else squares, int(rank), s


def _square(operand: Any) -> Value:
    a = as_value(operand)
    return square_matrices(at_least_matrix(a) if a.size == 1 else a, ValueError)


def _with_error(result: Any, disp: bool, name: str) -> Any:
    if not disp:
        raise TraceError(f"{name} cannot trace its error estimate; leave out disp, which SciPy has deprecated")
    return checked(result)


@intercepts("scipy.linalg", "sqrtm")
def sqrtm(A: Any, disp: bool = True, blocksize: int = 64) -> Any:
    """The principal square root of a matrix with no negative eigenvalue."""
    return _with_error(sqrtm_op.sqrtm(_square(A)), disp, "sqrtm")


@intercepts("scipy.linalg", "logm")
def logm(A: Any, disp: bool = True) -> Any:
    """The principal logarithm of a regular matrix with no negative eigenvalue."""
    return _with_error(sqrtm_op.logm(_square(A)), disp, "logm")
