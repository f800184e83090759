"""Products of constant sparse matrices with traced arrays."""

import numpy as np
import pytest
import scipy.sparse
from replay import M, X, assert_replays, cases

import algopyx as ax

SPARSE = scipy.sparse.csr_array(np.where(M > 0.4, M, 0.0))


def test_a_sparse_product_is_not_dense():
    n = 200_000
    matrix = scipy.sparse.eye_array(n, k=1, format="csr")
    gradient = ax.trace(lambda x: np.sum(matrix @ x), np.ones(n)).gradient(np.ones(n))
    np.testing.assert_array_equal(gradient, np.arange(n) > 0)


@pytest.mark.parametrize("patch", [True, False])
@pytest.mark.parametrize(
    **cases(
        lambda x: SPARSE @ x**2 + SPARSE.tocsc().dot(x) + scipy.sparse.coo_matrix(SPARSE) * x,
        lambda x: x[:3] ** 2 @ SPARSE + x[1:] * scipy.sparse.csr_matrix(SPARSE),
        lambda x: SPARSE @ (x[:, None] * x) @ SPARSE.T,
        lambda x: scipy.sparse.csr_array((2, 4)) @ x,
    )
)
def test_ordinary_code_that_needs_no_patch(f, patch):
    assert_replays(f, X, patch=patch)


@pytest.mark.parametrize(
    **cases(
        lambda x: SPARSE * x[0],
        lambda x: SPARSE + x,
        lambda x: scipy.sparse.diags_array(x),
    )
)
def test_what_cannot_be_traced_names_the_line(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, X)
