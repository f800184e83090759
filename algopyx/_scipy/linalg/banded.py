"""SciPy's solvers for structured matrices, by way of the dense matrix, and what to write for its other functions."""

from functools import partial
from typing import Any

import scipy.linalg

from algopyx._errors import TraceError
from algopyx._scipy.linalg.solve import solve
from algopyx._scipy.linalg.special_matrices import toeplitz
from algopyx._tape.layout import Layout, dense_strides
from algopyx._tape.value import Value, total
from algopyx._tracing.convert import as_value, carries_derivative, wrap
from algopyx._tracing.dispatch import call_untraced, intercepts

_LARGEST_DENSE_ORDER = 4096


def _check_order(n: int) -> None:
    if n > _LARGEST_DENSE_ORDER:
        raise TraceError(
            f"a structured system is traced as a dense one, and order {n} is too large for that; "
            "write the elimination as a loop with algopyx.scan"
        )


def _from_bands(bands: Value, upper: int) -> Value:
    """The matrix whose diagonal `upper - k` is row k of the bands, each entry in its own column."""
    *stack, count, n = bands.shape
    _check_order(n)
    shape, parts = (*stack, n, n), []
    for k in range(max(0, upper - n + 1), min(count, upper + n)):
        row, column = max(k - upper, 0), max(upper - k, 0)
        band = bands[..., k, column : n - row]
        parts.append(band.place(shape, Layout(band.shape, (*dense_strides(shape)[:-2], n + 1), row * n + column)))
    return total(parts) or bands.full(shape, 0.0)


@intercepts("scipy.linalg", "solve_banded")
def _solve_banded(
    l_and_u: tuple[int, int],
    ab: Any,
    b: Any,
    overwrite_ab: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Any:
    (lower, upper), bands = map(int, l_and_u), as_value(ab)
    if bands.ndim < 2 or min(lower, upper) < 0 or bands.shape[-2] != lower + upper + 1:
        raise ValueError(f"an array of shape {bands.shape} does not hold {lower} lower and {upper} upper diagonals")
    return solve(wrap(_from_bands(bands, upper)), b)


@intercepts("scipy.linalg", "solveh_banded")
def _solveh_banded(
    ab: Any,
    b: Any,
    overwrite_ab: bool = False,
    overwrite_b: bool = False,
    lower: bool = False,
    check_finite: bool = True,
) -> Any:
    bands = as_value(ab)
    if bands.ndim < 2:
        raise ValueError("the diagonals must be the rows of a matrix")
    return solve(wrap(_from_bands(bands, 0 if lower else bands.shape[-2] - 1)), b, lower, assume_a="pos")


@intercepts("scipy.linalg", "solve_toeplitz")
def _solve_toeplitz(c_or_cr: Any, b: Any, check_finite: bool = True) -> Any:
    vectors = c_or_cr if isinstance(c_or_cr, tuple) else (c_or_cr,)
    _check_order(as_value(vectors[0]).shape[-1])
    return solve(toeplitz(*vectors), b)


_WAYS_OUT = {
    ("eig", "eigvals", "schur", "hessenberg", "funm", "signm", "fractional_matrix_power"): (
        "for a symmetric matrix use algopyx.linalg.eigh"
    ),
    ("eig_banded", "eigvals_banded", "eigh_tridiagonal", "eigvalsh_tridiagonal"): (
        "use algopyx.linalg.eigh on the dense matrix"
    ),
    ("cholesky_banded", "cho_solve_banded", "ldl", "solve_circulant"): (
        "use algopyx.linalg.cholesky or algopyx.linalg.solve on the dense matrix"
    ),
    ("cosm", "sinm", "tanm", "coshm", "sinhm", "tanhm", "expm_frechet"): "write it with algopyx.linalg.expm",
    ("polar", "orth", "null_space", "orthogonal_procrustes", "subspace_angles"): "write it with np.linalg.svd",
    ("pinvh",): "use np.linalg.pinv",
    ("rq", "qr_multiply"): "write it with np.linalg.qr",
    ("solve_continuous_are", "solve_discrete_are"): "solve the Riccati equation with algopyx.root",
}


def _refused(name: str, way_out: str, /, *args: Any, **kwargs: Any) -> Any:
    if carries_derivative([*args, *kwargs.values()]):
        raise TraceError(f"scipy.linalg.{name} cannot be traced; {way_out}")
    function = getattr(scipy.linalg, name)
    return call_untraced(function, function, args, kwargs)


for _names, _way_out in _WAYS_OUT.items():
    for _name in _names:
        intercepts("scipy.linalg", _name)(partial(_refused, _name, _way_out))
