"""Norms."""

from typing import Any

import numpy as np

from algopyx._tracing.convert import as_traced
from algopyx._tracing.dispatch import intercepts


@intercepts("scipy.linalg", "norm")
def norm(a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False, check_finite: bool = True) -> Any:
    """A vector or matrix norm, as `numpy.linalg.norm`."""
    return np.linalg.norm(as_traced(a), ord, axis, keepdims)
