import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from checker import Case
from row_operands import general, operands

ROWS, COLUMNS = np.array([[0, 1, 2, 3, 0, 2, 1, 3, 0], [0, 1, 2, 3, 2, 1, 3, 0, 2]])  # (0, 2) comes twice
ENTRIES = 0.4 * general(9) + 2.0 * (ROWS == COLUMNS)
FACTORS = spla.splu(sp.csc_array((ENTRIES, (ROWS, (COLUMNS + 1) % 4))))


def matrix(entries, shift=0):
    return sp.coo_array((entries, (ROWS, (COLUMNS + shift) % 4)))


def triangles(entries, b):
    lower = spla.spsolve_triangular(sp.tril(matrix(entries), format="csr"), b)
    return spla.spsolve_triangular(sp.triu(matrix(entries), format="csr"), lower, lower=False, unit_diagonal=True)


CASES = [
    operands("spsolve", lambda a, b: spla.spsolve(matrix(a).tocsr(), b), ENTRIES, general(4, 2)),
    Case("spsolve, symmetric", lambda x: spla.spsolve((matrix(x).T @ matrix(x)).tocsc(), x[:4]), ENTRIES),
    Case("splu, with row swaps", lambda x: spla.splu(matrix(x, 2).tocsc()).solve(FACTORS.solve(x[:4]), "T"), ENTRIES),
    Case("spsolve_triangular", lambda x: triangles(x, x[:8].reshape(4, 2)), ENTRIES),
]
