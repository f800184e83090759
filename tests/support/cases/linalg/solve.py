import numpy as np
from checker import Case
from row_operands import (
    A,
    B,
    S,
    V,
    general,
    operands,
    regular,
)

from algopyx import linalg

STRUCTURES = ("gen", "sym", "her", "pos")

CASES = [
    operands("solve", np.linalg.solve, A, B),
    operands("solve, vector", np.linalg.solve, regular(2, 3, 3), V),
    operands("solve, shared matrix", np.linalg.solve, A, general(2, 3, 2)),
    operands("solve, crossed stacks", np.linalg.solve, regular(2, 1, 2, 2), general(3, 2, 1)),
    Case("solve, same array", lambda x: np.linalg.solve(x, x.T), A),
    Case("solve, 1x1", lambda x: (np.linalg.solve(x, [3.0]), np.linalg.inv(x)), [[2.0]]),
    Case("solve, blocked", lambda x: np.linalg.solve(x, x[0] ** 2), regular(10, 10)),
    Case("solve, structures", lambda x: tuple(linalg.solve(x, B, assume_a=s) for s in STRUCTURES), S),
    Case("solve, lower", lambda x: tuple(linalg.solve(x, V, lower=True, assume_a=s) for s in STRUCTURES), S),
    Case("solve, transposed", lambda x: linalg.solve(x, V, transposed=True), A),
    Case("inv", lambda x: (np.linalg.inv(x), linalg.inv(x[0])), regular(2, 3, 3)),
    Case("tensorinv", lambda x: np.linalg.tensorinv(x.reshape(4, 2, 2), 1), regular(4, 4)),
    Case("tensorsolve", lambda x: np.linalg.tensorsolve(x.reshape(2, 2, 4), x[0] ** 2, (0, 1)), regular(4, 4)),
]
