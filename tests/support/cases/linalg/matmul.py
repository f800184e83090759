import numpy as np
from checker import Case
from row_operands import (
    A,
    B,
    V,
    general,
    operands,
    regular,
)

CASES = [
    operands("matmul", np.matmul, general(2, 3), general(3, 4)),
    operands("matmul, stacks", np.matmul, general(2, 2, 3), general(2, 3, 2)),
    operands("matmul, shared left", np.matmul, general(2, 3), general(2, 3, 2)),
    operands("matmul, shared left and wide", np.matmul, general(2, 2), general(2, 2, 8)),
    operands("matmul, shared right", np.matmul, general(2, 2, 3), general(3, 2)),
    operands("matmul, crossed stacks", np.matmul, general(2, 1, 2, 3), general(3, 3, 2)),
    operands("matmul, inner length one", np.matmul, general(3, 1), general(1, 2)),
    Case("matmul, same array", lambda x: (x @ x, x @ x.T, x[::-1] @ x[:, ::-1], x[:, :0] @ x[:0], np.eye(3) @ x), A),
    Case(
        "matmul, diagonal", lambda x: (np.diag(x[0]) @ x.T, x @ np.diag(x[1]), x @ np.diag(x[1, 1:], 1)), general(2, 8)
    ),
    Case("matrix_power", lambda x: tuple(np.linalg.matrix_power(x, n) for n in (0, 1, 5, -2)), regular(2, 2, 2)),
    Case("multi_dot", lambda x: (np.linalg.multi_dot([x[0], x, A, x[1]]), np.linalg.multi_dot([B.T, x, x, V])), A),
]
