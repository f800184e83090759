import numpy as np
import scipy.linalg
import scipy.signal
import scipy.sparse
from checker import Case
from row_operands import general, operands

SPARSE = scipy.sparse.csr_array(np.where(general(4, 5) > 0.0, general(4, 5), 0.0))


def dominant(count, n, row):
    """Well conditioned. Unless that row of the bands is the main diagonal, elimination swaps rows."""
    return 0.4 * general(count, n) + 2.0 * (np.arange(count) == row)[:, None]


def solve_banded(below, above):
    return lambda ab, b: scipy.linalg.solve_banded((below, above), ab, b)


def cho_solve_banded(lower):
    return lambda cb, b: scipy.linalg.cho_solve_banded((cb, lower), b)


SWAPPING = np.array([[9.0, 2.0, 0.3, -1.5], [0.2, -0.3, 0.4, 0.1], [1.8, 0.2, 2.1, 9.0]])

CASES = [
    operands("tridiagonal", solve_banded(1, 1), SWAPPING, general(4)),
    operands("banded", solve_banded(2, 1), np.vstack([SWAPPING, 0.3 * general(4)]), general(4, 2)),
    Case("banded, same array", lambda x: solve_banded(0, 2)(x, x.T), dominant(3, 4, 2)),
    Case("banded, wider than the matrix", lambda x: solve_banded(3, 2)(x, x[0]), dominant(6, 2, 2)),
    operands("positive tridiagonal", scipy.linalg.solveh_banded, dominant(2, 4, 1), general(4, 2)),
    Case("positive banded", lambda x: scipy.linalg.solveh_banded(x, x[1], lower=True), dominant(3, 5, 0)),
    Case("cholesky_banded", lambda x: scipy.linalg.cholesky_banded(x), dominant(3, 5, 2)),
    Case("cholesky_banded, lower", lambda x: scipy.linalg.cholesky_banded(x, lower=True), dominant(4, 3, 0)),
    operands("cho_solve_banded", cho_solve_banded(False), dominant(3, 4, 2), general(4, 2)),
    operands("cho_solve_banded, lower", cho_solve_banded(True), dominant(2, 4, 0), general(4)),
    operands("toeplitz", lambda a, b: scipy.linalg.solve_toeplitz(tuple(a), b), dominant(4, 2, 0).T, general(4, 2)),
    Case("toeplitz, symmetric", lambda x: scipy.linalg.solve_toeplitz(x, x[::-1]), [2.0, 0.5, -0.3]),
    Case("lfilter", lambda x: scipy.signal.lfilter(x[1:5], x[:3], x), [2.0, 0.5, -0.3, 0.7, 1.1, -0.6]),
    Case("lfilter, columns", lambda x: scipy.signal.lfilter(1.0, x[:, 0], x, 0, x[1:]), dominant(4, 2, 0)),
    Case("sparse product", lambda x: (SPARSE @ x[0] ** 2, x[0, 1:] @ SPARSE), general(1, 5)),
    Case("sparse product, matrices", lambda x: np.sin(SPARSE @ x) @ SPARSE.tocsc(), general(5, 4)),
]
