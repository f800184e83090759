"""`expm_multiply`, by a Taylor series of fixed length. SciPy's stops before its derivatives have converged."""

from math import ceil
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.complex.pair import Pair
from algopyx._scipy.sparse.entries import is_sparse, unwrapped_operator
from algopyx._scipy.sparse.iterative import warn_of_iterations
from algopyx._scipy.sparse.products import sparse_product
from algopyx._scipy.sparse.replaced import on_traced_matrix
from algopyx._scipy.sparse.solve import square_matrix
from algopyx._tape.value import stack
from algopyx._tracing.complex.convert import as_pair, wrap_result
from algopyx._tracing.complex.parts import is_complex
from algopyx._tracing.convert import as_value
from algopyx._tracing.dispatch import Function

_TERMS, _LARGEST_STEP = 26, 2.0  # the first term that is left out is below 1e-19, and its third derivative 1e-16
_MOST_STEPS = 20_000


def _advanced(matrix: Any, norm: Any, time: Any, x: Any) -> Any:
    """exp(t A) X, of a value or a pair. The number of steps is guarded, and a power of √2 to change seldom."""
    length = norm * abs(time) / _LARGEST_STEP
    if not length <= _MOST_STEPS:
        raise TraceError(
            "expm_multiply cannot be traced for a matrix of so large a norm; take implicit steps with splu"
        )
    steps = ceil(2.0 ** (int(np.ceil(2.0 * np.log2(np.maximum(1.001 * length, 0.9)))) / 2))
    for _ in range(steps):
        total = x
        for k in range(_TERMS, 0, -1):
            total = x + sparse_product(matrix, total, False) * as_value(time / (steps * k))
        x = total
    return x


@on_traced_matrix("linalg", "expm_multiply")
def expm_multiply(
    original: Function,
    A: Any,
    B: Any,
    start: Any = None,
    stop: Any = None,
    num: int | None = None,
    endpoint: bool | None = None,
    traceA: Any = None,
) -> Any:
    A = unwrapped_operator(A)
    if hasattr(A, "matvec"):
        warn_of_iterations("expm_multiply", "for an operator", "pass a sparse matrix")
        return original(A, B, start, stop, num, endpoint, traceA)
    matrix = square_matrix(A.copy() if is_sparse(A) else A)
    dense = B.toarray() if is_sparse(B) else np.asarray(B)
    b = as_pair(dense) if matrix.dtype.kind == "c" or is_complex(dense) else as_value(dense)
    if b.ndim not in (1, 2) or b.shape[0] != matrix.shape[0]:
        raise ValueError(f"shapes of matrices A {matrix.shape} and B {b.shape} are incompatible")
    norm, x = np.max(np.ones(b.shape[0]) @ abs(matrix), initial=0.0), b if b.ndim == 2 else b[:, None]
    if all(option is None for option in (start, stop, num, endpoint)):
        result = wrap_result(_advanced(matrix, norm, 1.0, x).reshape(b.shape))
        return type(matrix)(result) if is_sparse(B) else result
    count = 50 if num is None else num
    if count < 2:
        raise ValueError("at least two time points are required")
    step = (stop - start) / (count - 1 if endpoint is None or endpoint else count)
    states = [_advanced(matrix, norm, start, x)]
    for _ in range(count - 1):
        states.append(_advanced(matrix, norm, step, states[-1]))
    if isinstance(b, Pair):
        return wrap_result(
            Pair(stack([z.real for z in states]), stack([z.imag for z in states])).reshape((count, *b.shape))
        )
    return wrap_result(stack(states).reshape((count, *b.shape)))
