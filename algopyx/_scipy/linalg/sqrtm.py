"""The square root of a matrix, and the logarithm that is built on it."""

from algopyx._errors import TraceError
from algopyx._numpy.linalg.solve import checked, square_matrices
from algopyx._ops.linalg import sqrtm as sqrtm_op
from algopyx._scipy.linalg.operands import at_least_matrix
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


def _square(operand: ArrayLike) -> Value:
    a = as_value(operand)
    return square_matrices(at_least_matrix(a) if a.size == 1 else a, ValueError)


def refuse_error_estimate(disp: bool, name: str) -> None:
    if not disp:
        raise TraceError(f"{name} cannot trace its error estimate; leave out disp, which SciPy has deprecated")


@intercepts("scipy.linalg", "sqrtm")
def sqrtm(A: ArrayLike, disp: bool = True, blocksize: int = 64) -> Traced:
    """The principal square root of a matrix with no negative eigenvalue."""
    refuse_error_estimate(disp, "sqrtm")
    return checked(sqrtm_op.sqrtm(_square(A)))


@intercepts("scipy.linalg", "logm")
def logm(A: ArrayLike, disp: bool = True) -> Traced:
    """The principal logarithm of a regular matrix with no negative eigenvalue."""
    refuse_error_estimate(disp, "logm")
    return checked(sqrtm_op.logm(_square(A)))
