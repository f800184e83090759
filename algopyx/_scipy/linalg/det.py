"""The determinant."""

from algopyx._numpy.linalg.solve import checked
from algopyx._ops.linalg import det as det_op
from algopyx._scipy.linalg.operands import square
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


@intercepts("scipy.linalg", "det")
def det(a: ArrayLike, overwrite_a: bool = False, check_finite: bool = True) -> Traced:
    """The determinant, which has derivatives at singular matrices too."""
    return checked(det_op.determinant(square(a)))
