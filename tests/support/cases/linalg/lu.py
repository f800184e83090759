import numpy as np
from checker import Case
from row_operands import (
    A,
    S,
    general,
    regular,
)

from algopyx import linalg

CASES = [
    Case("lu, tall", lambda x: linalg.lu(x, permute_l=True), regular(4, 2)),
    Case("lu, wide stack", lambda x: linalg.lu(x, p_indices=True), regular(2, 3, 4)),
    Case("lu, one row", linalg.lu, general(1, 3)),
    Case("lu_factor", linalg.lu_factor, A),
    Case("lu_solve", lambda x: linalg.lu_solve(linalg.lu_factor(x), x.T), A),
    Case("lu_solve, transposed", lambda x: linalg.lu_solve((x, np.array([1, 2, 2])), x[0], trans=1), S),
]
