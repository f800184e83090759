"""The matrix equations of Sylvester and Lyapunov."""

from algopyx._errors import TraceError
from algopyx._numpy.linalg.solve import checked, square_matrices
from algopyx._ops.linalg import lu, sylvester
from algopyx._ops.linalg.triangles import identity_like
from algopyx._scipy.linalg.operands import at_least_matrix
from algopyx._tape.layout import Shape
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike


@intercepts("scipy.linalg", "solve_sylvester")
def solve_sylvester(a: ArrayLike, b: ArrayLike, q: ArrayLike) -> Traced:
    """Solves `a @ x + x @ b = q`."""
    operands = as_value(a), as_value(b), as_value(q)
    if any(operand.ndim < 2 for operand in operands):
        raise TraceError("solve_sylvester can only be traced on matrices; reshape its arguments to two axes")
    return checked(sylvester.solve_sylvester(*operands))


@intercepts("scipy.linalg", "solve_continuous_lyapunov", "solve_lyapunov")
def solve_continuous_lyapunov(a: ArrayLike, q: ArrayLike) -> Traced:
    """Solves `a @ x + x @ a.T = q`."""
    return checked(sylvester.solve_lyapunov(at_least_matrix(a), at_least_matrix(q)))


@intercepts("scipy.linalg", "solve_discrete_lyapunov")
def solve_discrete_lyapunov(a: ArrayLike, q: ArrayLike, method: str | None = None) -> Traced:
    """Solves `a @ x @ a.T - x + q = 0`, as one linear system ("direct") or as a continuous equation ("bilinear")."""
    x = _discrete_lyapunov(square_matrices(at_least_matrix(a), ValueError), at_least_matrix(q), method)
    return checked(x.reshape(as_value(q).shape) if x.size == 1 and (method or "").lower() != "bilinear" else x)


def is_direct(a: Shape, q: Shape, method: str | None) -> bool:
    if q[-2:] != a[-2:]:
        raise ValueError(f"matrices of shapes {a} and {q} do not fit one equation")
    if method and method.lower() not in ("direct", "bilinear"):
        raise ValueError(f"Unknown solver {method}")
    return method.lower() == "direct" if method else a[-1] < 10


def _discrete_lyapunov(a: Value, q: Value, method: str | None) -> Value:
    n = a.shape[-1]
    if is_direct(a.shape, q.shape, method):
        kronecker = (a[..., :, None, :, None] * a[..., None, :, None, :]).reshape((*a.shape[:-2], n * n, n * n))
        x = lu.solve(identity_like(kronecker) - kronecker, q.reshape((*q.shape[:-2], n * n, 1)))
        return x.reshape((*x.shape[:-2], n, n))
    m = current().check(lu.inverse(a + identity_like(a)))
    return sylvester.solve_lyapunov(m @ (a - identity_like(a)), -2.0 * m @ q @ m.mT)
