"""Functions of a matrix, and the equations of Sylvester and Lyapunov."""

from collections.abc import Callable

from algopyx._errors import TraceError
from algopyx._numpy.linalg.complex_solve import checked_pair, square_pair
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg import sqrtm
from algopyx._ops.linalg.complex import functions, sylvester, systems
from algopyx._ops.linalg.triangles import identity_like
from algopyx._scipy.linalg.complex.systems import as_matrices, square
from algopyx._scipy.linalg.sqrtm import refuse_error_estimate
from algopyx._scipy.linalg.sylvester import is_direct
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import intercepts_complex
from algopyx._tracing.core import Traced
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike


def _argument(operand: ArrayLike) -> Pair:
    a = as_pair(operand)
    return as_matrices(operand) if a.size == 1 else a


@intercepts_complex("scipy.linalg", "expm")
def _expm(A: ArrayLike) -> Traced:
    return checked_pair(functions.expm(square_pair(_argument(A))))


def _principal(function: Callable[[Value], Value], operand: ArrayLike) -> Traced:
    if not (a := square(_argument(operand))).size:
        return wrap_pair(a)
    result, requirement = functions.principal(function, a)
    current().check(requirement)
    return wrap_pair(result)


@intercepts_complex("scipy.linalg", "sqrtm")
def _sqrtm(A: ArrayLike, disp: bool = True, blocksize: int = 64) -> Traced:
    refuse_error_estimate(disp, "sqrtm")
    return _principal(sqrtm.sqrtm, A)


@intercepts_complex("scipy.linalg", "logm")
def _logm(A: ArrayLike, disp: bool = True) -> Traced:
    refuse_error_estimate(disp, "logm")
    return _principal(sqrtm.logm, A)


@intercepts_complex("scipy.linalg", "solve_sylvester")
def _solve_sylvester(a: ArrayLike, b: ArrayLike, q: ArrayLike) -> Traced:
    operands = as_pair(a), as_pair(b), as_pair(q)
    if any(operand.ndim < 2 for operand in operands):
        raise TraceError("solve_sylvester can only be traced on matrices; reshape its arguments to two axes")
    return checked_pair(sylvester.solve_sylvester(square(operands[0]), square(operands[1]), operands[2]))


@intercepts_complex("scipy.linalg", "solve_continuous_lyapunov", "solve_lyapunov")
def _solve_continuous_lyapunov(a: ArrayLike, q: ArrayLike) -> Traced:
    return checked_pair(sylvester.solve_lyapunov(square(as_matrices(a)), as_matrices(q)))


@intercepts_complex("scipy.linalg", "solve_discrete_lyapunov")
def _solve_discrete_lyapunov(a: ArrayLike, q: ArrayLike, method: str | None = None) -> Traced:
    x = _discrete_lyapunov(square(as_matrices(a)), as_matrices(q), method)
    return checked_pair(x.reshape(as_pair(q).shape) if x.size == 1 and (method or "").lower() != "bilinear" else x)


def _discrete_lyapunov(a: Pair, q: Pair, method: str | None) -> Pair:
    n = a.shape[-1]
    if is_direct(a.shape, q.shape, method):
        kronecker = (a[..., :, None, :, None] * a.conj()[..., None, :, None, :]).reshape((*a.shape[:-2], n * n, n * n))
        x = systems.solve(-kronecker + identity_like(kronecker.real), q.reshape((*q.shape[:-2], n * n, 1)))
        return x.reshape((*x.shape[:-2], n, n))
    m = systems.inverse(a + identity_like(a.real))
    current().check(m.real)
    return sylvester.solve_lyapunov(m @ (a - identity_like(a.real)), m @ q @ m.mH * -2.0)
