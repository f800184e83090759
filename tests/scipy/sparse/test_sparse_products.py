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


def uneven_matrix():
    """Rows of every length up to 40 and one of 3000, which name their columns in no order and more than once."""
    rng = np.random.default_rng(0)
    starts = np.cumsum([0, *rng.permutation([*range(41)] * 60 + [3000])])
    entries, indices = rng.normal(size=starts[-1]), rng.integers(0, 300, starts[-1])
    return scipy.sparse.csr_array((entries, indices, starts), (len(starts) - 1, 300))


@pytest.mark.parametrize("shape", [(), (1,), (2,), (3,), (21,)], ids=str)
@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_products_and_their_transposes(layout, shape):
    matrix, rng = uneven_matrix().asformat(layout), np.random.default_rng(1)
    x, w = (rng.normal(size=(length, *shape)) for length in matrix.shape[::-1])
    right, left = ax.trace(lambda x: matrix @ x, x + 1), ax.trace(lambda w: w @ matrix, w.T + 1)
    for actual in (right(x), left.vjp(w.T, x.T).T):
        np.testing.assert_allclose(actual, matrix @ x, atol=1e-11)
    for actual in (right.vjp(x, w), left(w.T).T):
        np.testing.assert_allclose(actual, matrix.T @ w, atol=1e-11)


@pytest.mark.parametrize("layout", ["bsr", "dia", "dok", "lil"])
@pytest.mark.parametrize("dtype", [bool, int, np.float32])
def test_other_layouts_and_dtypes(layout, dtype):
    matrix = (3 * SPARSE).astype(dtype).asformat(layout)
    assert_replays(lambda x: np.sin(matrix @ x) @ matrix, X)


def test_stacks():
    x = np.arange(48.0).reshape(2, 3, 4, 2)
    np.testing.assert_allclose(ax.trace(lambda x: SPARSE @ x, x)(x), SPARSE.toarray() @ x)
    np.testing.assert_allclose(ax.trace(lambda x: x.mT @ SPARSE.T, x)(x), x.mT @ SPARSE.toarray().T)


def test_a_matrix_that_changes_after_its_product():
    def f(x):
        matrix = SPARSE.copy()
        first = matrix @ x
        matrix.data *= 2
        matrix.indices[0] = 1
        return first + matrix @ x

    assert_replays(f, X)


def test_nan_stays_in_its_own_rows():
    matrix, x = uneven_matrix(), np.append(np.nan, np.ones(299))
    np.testing.assert_allclose(ax.trace(lambda x: matrix @ x, np.ones(300))(x), matrix @ x, atol=1e-11)
    unused = scipy.sparse.csr_array([[0.0, 2.0]])
    gradient = ax.trace(lambda x: np.sum(unused @ np.sqrt(x)), np.ones(2)).gradient(np.array([-1.0, 4.0]))
    np.testing.assert_array_equal(gradient, [0.0, 0.5])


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
def test_what_needs_the_patches_names_the_line(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, X, patch=False)
