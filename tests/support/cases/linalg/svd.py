import numpy as np
from checker import Case
from numpy import linalg as la
from row_operands import (
    SQUARE,
    STACK,
    TALL,
    WIDE,
    low_rank,
)

import algopyx as ax

CASES = [
    Case("svd tall", lambda a: la.svd(a, full_matrices=False), TALL),
    Case("svd wide", lambda a: ax.linalg.svd(a, full_matrices=False), WIDE),
    Case("svd stack", la.svd, STACK),
    Case("svd with a null vector", la.svd, WIDE[:, :3]),
    Case("svd complete, partly used", lambda a: la.svd(a).U[:, :3], TALL),
    Case("svd hermitian", lambda a: la.svd(a - 3.2 * np.eye(3), hermitian=True), SQUARE, scale=0.3),
    Case("scipy norm", lambda a: ax.linalg.norm(a[0]) + ax.linalg.norm(a[1]) ** 2, SQUARE),
    Case("svdvals", la.svdvals, WIDE),
    Case("cond", lambda a: la.cond(a) + la.cond(a, -2) + la.cond(a, "fro"), SQUARE),
    Case("matrix_rank", lambda x: x[0] * la.matrix_rank(low_rank(x)), TALL),
]
