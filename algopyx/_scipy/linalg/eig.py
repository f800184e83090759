"""General eigenvalue problems, standard and generalized."""

from typing import Any

import numpy as np
import scipy.linalg

from algopyx._errors import TraceError
from algopyx._numpy.linalg.eig import decomposed, general_matrices, has_real_spectrum, wrap_spectral
from algopyx._ops.complex.pair import Pair
from algopyx._ops.finite import RequireFinite
from algopyx._ops.linalg.eig.kernels import Matrix, side_by_side
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import intercepts_complex
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike

_GIVES_REAL_VECTORS = np.isrealobj(scipy.linalg.eig([[1.0]])[1])


def _alike(a: Matrix, b: Matrix) -> tuple[Matrix, Matrix]:
    if a.shape[-1] != b.shape[-1]:
        raise ValueError("a and b must have the same shape")
    if isinstance(a, Pair) or isinstance(b, Pair):
        a, b = as_pair(a), as_pair(b)
    shape = np.broadcast_shapes(a.shape, b.shape)
    return a.broadcast_to(shape), b.broadcast_to(shape)


@intercepts("scipy.linalg", "eig")
@intercepts_complex("scipy.linalg", "eig")
def eig(
    a: ArrayLike,
    b: ArrayLike | None = None,
    left: bool = False,
    right: bool = True,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    homogeneous_eigvals: bool = False,
) -> Any:
    """Solves `a @ v = w * b @ v` for a regular `b`."""
    matrix, metric, left, right = general_matrices(a, ValueError), None, bool(left), bool(right)
    if b is not None:
        if homogeneous_eigvals:
            raise TraceError("homogeneous_eigvals cannot be traced with `b`, since their scale follows no rule")
        if left and not right:
            raise TraceError(
                "with `b`, left vectors cannot be traced alone, as SciPy scales them apart; pass right=True"
            )
        matrix, metric = _alike(matrix, general_matrices(b, ValueError))
    if not matrix.size:
        empty = np.empty(matrix.shape, complex if isinstance(matrix, Pair) else float)
        return scipy.linalg.eig(empty, left=left, right=right, homogeneous_eigvals=homogeneous_eigvals)
    for operand in (matrix, metric) if check_finite else ():
        if operand is not None:
            current().check(RequireFinite()(side_by_side(operand)))
    problem = decomposed(matrix, metric, left, right)
    w: Any = wrap_pair(problem.values)
    if homogeneous_eigvals:
        w = np.stack([w, np.ones(w.shape)], axis=-2)
    if not (left or right):
        return w
    if metric is not None and not isinstance(matrix, Pair):  # which vectors have a phase: see `_recordings.phases`
        current().fix(problem.plain[0].imag.not_equal(0.0))
    is_real = _GIVES_REAL_VECTORS and has_real_spectrum(problem)
    vectors = [*([problem.left_vectors] if left else []), *([problem.right_vectors] if right else [])]
    return w, *(wrap_spectral(columns, is_real) for columns in vectors)


@intercepts("scipy.linalg", "eigvals")
@intercepts_complex("scipy.linalg", "eigvals")
def eigvals(
    a: ArrayLike,
    b: ArrayLike | None = None,
    overwrite_a: bool = False,
    check_finite: bool = True,
    homogeneous_eigvals: bool = False,
) -> Any:
    """The eigenvalues that `eig` finds."""
    return eig(a, b, right=False, check_finite=check_finite, homogeneous_eigvals=homogeneous_eigvals)
