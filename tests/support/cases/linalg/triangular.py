import numpy as np
from checker import Case
from row_operands import (
    B,
    S,
    V,
    operands,
)

from algopyx import linalg

CASES = [
    operands("solve_triangular", linalg.solve_triangular, S, B),
    operands("solve_triangular, lower", lambda a, b: linalg.solve_triangular(a, b, lower=True), S, V),
    operands("solve_triangular, unit", lambda a, b: linalg.solve_triangular(a, b, "T", unit_diagonal=True), S, B),
    Case("solve_triangular, same array", lambda x: linalg.solve_triangular(x, x, 1, True), S),
    Case("inverse of a triangle", lambda x: (np.linalg.inv(np.tril(x)), np.linalg.solve(np.triu(x), V)), S),
]
