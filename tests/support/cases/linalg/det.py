import numpy as np
from checker import Case
from row_operands import A, general, regular

from algopyx import linalg

CASES = [
    *(Case(f"det, order {n}", np.linalg.det, regular(2, n, n)) for n in (1, 2, 3, 4)),
    Case("det, order 10", linalg.det, 0.5 * regular(10, 10)),
    Case("det, singular", lambda x: np.linalg.det(x[:, [0, 1, 2, 3, 3]]), general(5, 4)),
    Case("slogdet", lambda x: tuple(np.linalg.slogdet(x)), np.array([A, -A])),
]
