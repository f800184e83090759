"""The functions whose fronts are stamped out in C when a loop calls them again and again."""

import numpy as np

from algopyx._numpy.linalg.products import has_diagonal_factor
from algopyx._numpy.linalg.solve import starts_with_triangle
from algopyx._numpy.operands import available
from algopyx._tracing.stamping import stamped

_OF_NUMPY = """
    all amax amin any argmax argmin average count_nonzero max mean min prod ptp std sum var cumprod cumsum
    nanmax nanmean nanmin nansum median sort argsort diff ediff1d gradient trapezoid convolve correlate interp polyval
    outer vdot cross kron trace diag tril triu
    where clip round isclose sinc copy zeros_like ones_like empty_like full_like
    concatenate stack hstack vstack column_stack append roll tile repeat pad
"""
_OF_LINALG = "norm det slogdet cholesky"

stamped(*available(np, *_OF_NUMPY.split()), *available(np.linalg, *_OF_LINALG.split()))
stamped(np.inner, np.tensordot, np.einsum, unless=has_diagonal_factor)
stamped(np.linalg.solve, np.linalg.inv, unless=starts_with_triangle)
