"""The determinant."""

from typing import Any

from algopyx._numpy.linalg.solve import checked
from algopyx._ops.linalg import det as det_op
from algopyx._scipy.linalg.operands import square
from algopyx._tracing.dispatch import intercepts


@intercepts("scipy.linalg", "det")
def det(a: Any, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    """The determinant, which has derivatives at singular matrices too."""
    return checked(det_op.determinant(square(a)))
