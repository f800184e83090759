"""The matrix exponential."""

from algopyx._numpy.linalg.solve import checked, square_matrices
from algopyx._ops.linalg import expm as expm_op
from algopyx._scipy.linalg.operands import at_least_matrix
from algopyx._tracing.convert import as_value
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


@intercepts("scipy.linalg", "expm")
def expm(A: ArrayLike) -> Traced:
    """The matrix exponential. One recording serves every norm."""
    a = as_value(A)
    return checked(expm_op.expm(square_matrices(at_least_matrix(a) if a.size == 1 else a)))
