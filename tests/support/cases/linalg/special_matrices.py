from checker import Case
from row_operands import (
    A,
    B,
    V,
)

from algopyx import linalg

CASES = [
    Case("block_diag", lambda x: linalg.block_diag(x, x[0], B, x[1, 1], x[:0]), A),
    Case("toeplitz", lambda x: (linalg.toeplitz(x), linalg.toeplitz(x[:2], x**2), linalg.toeplitz(V, x[:1])), V),
]
