import numpy as np
import scipy.linalg
from checker import Case
from row_operands import (
    STABLE,
    A,
    B,
    S,
    operands,
)

from algopyx import linalg

CASES = [
    operands("solve_sylvester", lambda a, b: linalg.solve_sylvester(a, b, B), S, np.array([[1.0, -2.0], [1.5, 0.5]])),
    Case("solve_sylvester, same array", lambda x: linalg.solve_sylvester(x, x, x.T), S),
    operands("solve_continuous_lyapunov", linalg.solve_continuous_lyapunov, S, A),
    operands("solve_discrete_lyapunov", linalg.solve_discrete_lyapunov, STABLE, A),
    Case("solve_discrete_lyapunov, bilinear", lambda x: linalg.solve_discrete_lyapunov(x, x.T, "bilinear"), STABLE),
    Case("Riccati", lambda x: scipy.linalg.solve_continuous_are(x, B[:2], np.eye(2), np.eye(2)), A[1:, 1:]),
]
