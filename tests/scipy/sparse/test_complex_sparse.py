"""Sparse matrices with complex entries, against SciPy's values along a line away from the traced point."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import algopyx as ax

ROWS, COLUMNS = np.array([0, 1, 2, 3, 0, 2, 3, 0]), np.array([0, 1, 2, 3, 2, 1, 0, 2])
B = np.array([1.0, 2j, -1.0, 0.5 + 1j])
PLAIN = sp.csr_array(np.triu(np.outer(B, B[::-1])) + np.eye(4))
FACTORS = sla.splu((PLAIN + 5j * PLAIN.T[::-1]).tocsc())


def matrix(z):
    return sp.coo_array((z + 3j * (ROWS == COLUMNS), (ROWS, COLUMNS)), (4, 4))


def assembled(z):
    a = sp.lil_array((4, 4), dtype=complex)
    a[0, 0], a[1:3, 1:3], a[3, 3] = z[0], z[:4].reshape(2, 2), z[5].real
    return a.tocsr()


CALLS = {
    "formats": lambda z: [matrix(z).asformat(name).toarray() for name in ("csr", "csc", "bsr", "dia", "lil", "dok")],
    "built": lambda z: [
        assembled(z).toarray(),
        sp.csr_array(np.diag(z)).toarray(),
        sp.kron(matrix(z), PLAIN).toarray(),
    ],
    "sums": lambda z: [(matrix(z) + PLAIN.real - matrix(z).conj().T).toarray(), matrix(z).sum(0), matrix(z).trace()],
    "products": lambda z: [(matrix(z) @ PLAIN).toarray(), matrix(z) @ B, z[:4].real @ PLAIN, PLAIN.real @ z[:4]],
    "spsolve": lambda z: [
        sla.spsolve(matrix(z).tocsr(), B),
        sla.spsolve((PLAIN + 1j * sp.diags(z[:4].real)).tocsc(), B.real),
        sla.spsolve(PLAIN.real + 4 * sp.eye(4), z.reshape(4, 2)),
    ],
    "splu": lambda z: [sla.splu(matrix(z).tocsc()).solve(B, trans) for trans in "NTH"],
    "plain factors": lambda z: [FACTORS.solve(z.reshape(4, 2), trans) for trans in "NTH"],
    "gmres": lambda z: [sla.gmres(matrix(z).tocsr(), B, rtol=1e-13)[0]],
    "expm_multiply": lambda z: [sla.expm_multiply(matrix(z).tocsr() * 0.2, B.real)],
}


@pytest.mark.parametrize("name", CALLS)
def test_values_and_three_derivatives(name):
    def f(x):
        return np.concatenate([np.ravel(part(y)) for y in CALLS[name](x[0] + 1j * x[1]) for part in (np.real, np.imag)])

    x, v = np.random.default_rng(0).normal(size=(2, 2, 8))
    nodes = np.cos(np.pi * (np.arange(11) + 0.5) / 11)
    expected = np.polynomial.polynomial.polyfit(nodes, [f(x + 0.05 * t * v) for t in nodes], 10)[:4]
    np.testing.assert_allclose(ax.trace(f, x + 0.01).taylor(x, 0.05 * v, 3), expected, rtol=1e-8, atol=1e-11)


def test_the_dense_matrix_of_an_old_class_is_conjugated():
    def f(x):
        dense = sp.csr_matrix(x.reshape(2, 2) * (1 + 2j)).todense()
        return np.asarray(dense.H + dense.conj() * 2 + 1)

    x = np.array([1.0, 2.0, -3.0, 0.5])
    np.testing.assert_allclose(ax.trace(f, x)(x**2), f(x**2))
