import numpy as np
from checker import Case
from row_operands import (
    S,
    V,
    positive,
)

from algopyx import linalg

CASES = [
    Case("cholesky", np.linalg.cholesky, S),
    Case("cholesky, upper stack", lambda x: np.linalg.cholesky(x, upper=True), positive(2, 3, 3)),
    Case("cholesky, 1x1", np.linalg.cholesky, [[2.0]]),
    Case("cholesky, blocked", lambda x: np.linalg.cholesky(x + 2 * np.eye(11)), positive(11, 11)),
    Case("scipy's cholesky", linalg.cholesky, S),
    Case("cho_solve", lambda x: linalg.cho_solve(linalg.cho_factor(x), x), S),
    Case("cho_solve, lower", lambda x: linalg.cho_solve(linalg.cho_factor(x, True), V), S),
    Case("solve with a factor", lambda x: np.linalg.solve(np.linalg.cholesky(x).T, x), S),
    Case("inverse of a factor", lambda x: np.linalg.inv(np.linalg.cholesky(x, upper=True)), positive(2, 3, 3)),
]
