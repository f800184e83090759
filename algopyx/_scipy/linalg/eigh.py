"""Symmetric eigenvalue problems, standard and generalized."""

from collections.abc import Callable, Sequence
from typing import Any

from algopyx._numpy.linalg.solve import checked, square_matrices
from algopyx._ops.linalg import eigh as eigh_op
from algopyx._ops.linalg.cholesky import cholesky
from algopyx._ops.linalg.eigh_kernels import Eigenpairs, IteratedEigenpairs
from algopyx._ops.linalg.triangles import symmetric_from
from algopyx._ops.linalg.triangular import solve_triangular
from algopyx._tape.layout import Shape
from algopyx._tape.value import Value, concatenate
from algopyx._tracing.convert import INTEGER, as_value, concrete, wrap
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike


def chosen_driver(driver: str | None, generalized: bool, has_subset: bool) -> str:
    if driver not in ((None, "gv", "gvd", "gvx") if generalized else (None, "ev", "evd", "evr", "evx")):
        raise ValueError(f"{driver!r} is not a driver for this kind of eigenvalue problem")
    if has_subset and driver in ("ev", "evd", "gv", "gvd"):
        raise ValueError(f"the driver {driver!r} cannot find a subset of the eigenvalues")
    return driver or ("evr" if not generalized else "gvx" if has_subset else "gvd")


def check_pencil(a: Shape, b: Shape, kind: int) -> None:
    if b[-1] != a[-1]:
        raise ValueError(f"wrong b dimensions {b}, should be {a}")
    if kind not in (1, 2, 3):
        raise ValueError('"type" keyword only accepts 1, 2, and 3.')


def subset_of(
    shape: Shape, values: Callable[[], Value], by_index: Sequence[int] | None, by_value: Sequence[float] | None
) -> range:
    n = shape[-1]
    if by_index is not None and by_value is not None:
        raise ValueError("Either index or value subset can be requested.")
    if by_index is not None:
        low, high = map(int, by_index)
        if not 0 <= low <= high < n:
            raise ValueError(f"Requested eigenvalue indices {[low, high]} are not valid. Valid range is [0, {n - 1}]")
        return range(low, high + 1)
    if by_value is None:
        return range(n)
    if len(shape) != 2 or not by_value[0] < by_value[1]:
        raise ValueError("subset_by_value needs one matrix, and bounds with low < high")
    w = values()
    return range(*(int(concrete(wrap((w <= as_value(bound)).sum(), INTEGER))) for bound in by_value))


def standard_form(a: Value, factor: Value, kind: int) -> Value:
    """The symmetric matrix with the eigenvalues of the pencil, where b = factor @ factor.T."""
    if kind > 1:
        return factor.mT @ a @ factor
    return solve_triangular(factor, solve_triangular(factor, a, lower=True).mT, lower=True)


def _eigenpairs(a: Value, lower: bool, driver: str, subset: range, by_value: bool) -> tuple[Value, Value]:
    """With the signs of LAPACK's driver. All find a subset by inverse iteration, as dsyevr finds a proper one."""
    n = a.shape[-1]
    if by_value and len(subset) == n > 1:
        (w, first), (_, last) = (_eigenpairs(a, lower, driver, part, True) for part in (subset[:-1], subset[-1:]))
        return w, concatenate([first[..., :-1], last[..., -1:]], -1)
    if len(subset) < n or driver == "evr":
        return eigh_op.eigh(a, Eigenpairs(True, lower, subset.start, subset.stop))
    return eigh_op.eigh(a, (Eigenpairs if driver in ("evd", "gvd") else IteratedEigenpairs)(True, lower))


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
    driver = chosen_driver(driver, b is not None, subset_by_index is not None or subset_by_value is not None)
    if b is not None:
        metric = square_matrices(b, ValueError)
        check_pencil(matrix.shape, metric.shape, type)
        factor = current().check(cholesky(metric if lower else metric.mT))
        matrix = standard_form(symmetric_from(matrix, lower), factor, type)
    subset = subset_of(matrix.shape, lambda: eigh_op.eigvalsh(matrix, lower), subset_by_index, subset_by_value)
    wanted = (..., slice(subset.start, subset.stop))
    if eigvals_only:
        return checked(eigh_op.eigvalsh(matrix, lower)[wanted])
    w, q = _eigenpairs(matrix, lower, driver, subset, subset_by_value is not None)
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
