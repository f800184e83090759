"""Symmetric eigenvalue problems, standard and generalized."""

from collections.abc import Sequence
from typing import Any

from algopyx._errors import TraceError
from algopyx._numpy.linalg.solve import checked, square_matrices
from algopyx._ops.linalg import eigh as eigh_op
from algopyx._ops.linalg.cholesky import cholesky
from algopyx._ops.linalg.triangles import symmetric_from
from algopyx._ops.linalg.triangular import solve_triangular
from algopyx._tape.value import Value
from algopyx._tracing.convert import INTEGER, as_value, concrete, wrap
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike


def _subset(a: Value, lower: bool, by_index: Sequence[int] | None, by_value: Sequence[float] | None) -> range:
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
    """Solves `a @ v = w * b @ v` for symmetric `a` and positive definite `b`, from one triangle of each."""
    matrix, lower, factor = square_matrices(a, ValueError), bool(lower), None
    if driver not in ((None, "ev", "evd", "evr", "evx") if b is None else (None, "gv", "gvd", "gvx")):
        raise ValueError(f"{driver!r} is not a driver for this kind of eigenvalue problem")
    if b is not None:
        metric = square_matrices(b, ValueError)
        if metric.shape[-1] != matrix.shape[-1]:
            raise ValueError(f"wrong b dimensions {metric.shape}, should be {matrix.shape}")
        if type not in (1, 2, 3):
            raise ValueError('"type" keyword only accepts 1, 2, and 3.')
        factor = current().check(cholesky(metric if lower else metric.mT))
        matrix = _standard_form(matrix, factor, lower, type)
    subset = _subset(matrix, lower, subset_by_index, subset_by_value)
    wanted = (..., slice(subset.start, subset.stop))
    if eigvals_only:
        return checked(eigh_op.eigvalsh(matrix, lower)[wanted])
    w, q = eigh_op.eigh(matrix, lower, _signed_by_syevr(driver, b is not None, subset, matrix.shape[-1]))
    q = q[wanted]
    if factor is not None:
        q = factor @ q if type == 3 else solve_triangular(factor, q, lower=True, transpose=True)
    return checked(w[wanted]), wrap(q)


@intercepts("scipy.linalg", "eigvalsh")
def eigvalsh(
    a: ArrayLike,
    b: ArrayLike | None = None,
    *,
    lower: bool = True,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    type: int = 1,
    check_finite: bool = True,
    subset_by_index: Sequence[int] | None = None,
    subset_by_value: Sequence[float] | None = None,
    driver: str | None = None,
) -> Any:
    """The eigenvalues that `eigh` finds."""
    return eigh(
        a,
        b,
        lower=lower,
        eigvals_only=True,
        type=type,
        driver=driver,
        subset_by_index=subset_by_index,
        subset_by_value=subset_by_value,
    )
