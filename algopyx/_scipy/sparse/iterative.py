"""The iterative solvers of `scipy.sparse.linalg`. Where one converges, the tape holds the system that it solves.

The derivative of the iterations need not have converged when their value has: at b = 0, there are none.
"""

import inspect
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._errors import TapeWarning, TraceError
from algopyx._scipy.sparse.entries import (
    has_derivative,
    holds_traced,
    is_sparse,
    unwrapped_operator,
    with_plain_entries,
)
from algopyx._scipy.sparse.replaced import on_every_call
from algopyx._scipy.sparse.solve import TracedLU, square_matrix
from algopyx._tape.sites import located
from algopyx._tracing.complex.parts import is_complex
from algopyx._tracing.convert import as_value
from algopyx._tracing.core import Traced, perform
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import current

_MOST_COLUMNS = 300  # that are taken from an operator, each by one product
_LARGEST_CONDITION = 1e14


def _peeked(operand: Any) -> Any:
    def plain(array: Any) -> np.ndarray:
        return (
            plain(array.real) + 1j * plain(array.imag)
            if is_complex(array)
            else np.array(current().peek(as_value(array)))
        )

    return with_plain_entries(operand, plain)


def _is_operator(A: Any) -> bool:
    return hasattr(A, "matvec")


def _is_traced_system(A: Any, *vectors: Any) -> bool:
    if any(map(holds_traced, (A, *vectors))):
        return True
    return _is_operator(A) and holds_traced(A.matvec(np.ones(A.shape[-1])))


def warn_of_iterations(name: str, reason: str, way_out: str) -> None:
    message = (
        f"{name} is differentiated by its iterations {reason}, so its derivative may not have converged; {way_out}"
    )
    warnings.warn(located(message, current().graph.site), TapeWarning, stacklevel=2)


def _by_iterations(original: Any, A: Any, reason: str, way_out: str, call: inspect.BoundArguments) -> Any:
    name = original.function.__name__
    if has_derivative(A):
        raise TraceError(f"{name} cannot be traced {reason}; {way_out}")
    warn_of_iterations(name, reason, way_out)
    return original(*call.args, **call.kwargs)


def _converges(original: Function, matrix: Any, call: inspect.BoundArguments) -> bool:
    """At the traced point, with SciPy's own iterations."""
    from scipy.sparse.linalg import LinearOperator

    plain = {name: _peeked(given) for name, given in call.arguments.items()} | {"A": _peeked(matrix)}
    for name in plain.keys() & {"M", "M1", "M2"}:
        if _is_operator(M := plain[name]):
            forth, back = (lambda v, M=M, f=f: _peeked(getattr(M, f)(v)) for f in ("matvec", "rmatvec"))
            plain[name] = LinearOperator(M.shape, forth, back, dtype=np.result_type(M.dtype, float))
    return original(**plain)[1] == 0


def _regular_factors(matrix: Any) -> TracedLU | None:
    """None for a singular matrix, of whose solutions the iterations choose one."""
    from scipy.sparse import diags
    from scipy.sparse.linalg import splu

    plain = _peeked(matrix).astype(np.result_type(matrix.dtype, float))
    if plain.shape[0] and np.isfinite(plain.data).all():
        sizes = abs(plain) @ np.ones(plain.shape[0])
        try:
            scaled = splu((diags(1 / np.where(sizes, sizes, 1.0)) @ plain).tocsc())
        except RuntimeError:
            return None
        if np.abs(scaled.solve(np.random.default_rng(0).uniform(0.5, 1.0, sizes.size))).max() > _LARGEST_CONDITION:
            return None
    try:
        return TracedLU(matrix)
    except LinAlgError:
        return None


def _solve(original: Any, A: Any, call: inspect.BoundArguments) -> tuple[Traced, int]:
    from scipy.sparse import identity

    iterate = partial(_by_iterations, original, A, call=call)
    if call.arguments.get("callback") is not None:
        return iterate("with callback=", "leave it out")
    if _is_operator(A) and A.shape[1] > _MOST_COLUMNS:
        return iterate(f"for an operator of more than {_MOST_COLUMNS} columns", "pass a sparse matrix")
    if _is_operator(A):
        A = np.stack([np.ravel(A.matvec(unit)) for unit in np.eye(A.shape[1])], axis=1)
    matrix = square_matrix(A.copy() if is_sparse(A) else np.atleast_2d(np.asarray(A)))
    if is_complex(call.arguments["b"]) or matrix.dtype.kind == "c":
        if original.function.__name__ == "minres":
            raise TraceError("minres cannot be traced with complex numbers; use gmres or spsolve")
        matrix = matrix.astype(complex, copy=False)
    if not _converges(original, matrix, call):
        return iterate("where it does not converge", "raise maxiter, or use spsolve")
    if (shift := call.arguments.get("shift")) is not None:
        matrix = square_matrix(matrix - identity(matrix.shape[0]) * shift)
    if (factors := _regular_factors(matrix)) is None:
        return iterate("for a singular matrix", "fix an unknown, or add a constraint")
    return factors.solve(np.ravel(call.arguments["b"])), 0


@on_every_call("linalg", "cg", "cgs", "bicg", "bicgstab", "gmres", "lgmres", "gcrotmk", "minres", "qmr", "tfqmr")
def _square_system(original: Any, *args: Any, **kwargs: Any) -> Any:
    call = inspect.signature(original.function).bind(*args, **kwargs)
    A = unwrapped_operator(call.arguments["A"])
    if not _is_traced_system(A, *call.arguments.values()):
        return original(*args, **kwargs)
    return perform(original.function.__name__, _solve, original, A, call)


@on_every_call("linalg", "lsqr", "lsmr")
def _least_squares(original: Any, *args: Any, **kwargs: Any) -> Any:
    call = inspect.signature(original.function).bind(*args, **kwargs)
    A = unwrapped_operator(call.arguments["A"])
    if not _is_traced_system(A, *call.arguments.values()):
        return original(*args, **kwargs)
    way_out = "use spsolve(A.T @ A, A.T @ b), or np.linalg.lstsq"
    return perform(original.function.__name__, _by_iterations, original, A, "as it is", way_out, call)
