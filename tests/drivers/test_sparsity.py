import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.sparse
from checker import assert_close, leaves
from numpy.testing import assert_allclose, assert_array_equal
from problems import rosenbrock, rosenbrock_by_entries
from rows import ROWS
from scipy.optimize import rosen_hess, rosen_hess_prod

import algopyx as ax
from algopyx._drivers.sparsity.matrix import Coloured

N = 12
BAND = np.eye(N) * 2 - np.eye(N, k=1) - np.eye(N, k=-1)
PICKED = np.array([3, 1, 1, 7, 0])


def structure_of(matrix):
    return scipy.sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape).toarray()


def sweeps(tape, hessian):
    return sum(colouring.sweeps for colouring in Coloured(tape._cache.recordings[0], hessian).colourings)


TIGHT = {
    "elementwise": lambda x: np.sin(x) * x[::-1],
    "banded": lambda x: np.tanh(BAND @ x) + x @ BAND,
    "scipy.sparse": lambda x: scipy.sparse.csr_array(BAND) @ x**2,
    "sparse times a matrix": lambda x: scipy.sparse.csc_array(BAND[:5, :4]) @ x.reshape(4, 3) ** 2,
    "stored zero": lambda x: scipy.sparse.csr_array(([1.0, 0.0, 2.0], [0, 1, 5], [0, 2, 3]), (2, N)) @ x,
    "convolution": lambda x: np.convolve(x**2, [1.0, 0.0, 2.0, 3.0, 4.0]),
    "filter": lambda x: scipy.signal.lfilter(1.0, [1.0, 0.5, 0.3], x**2),
    "banded solve": lambda x: scipy.linalg.solve_banded((1, 1), BAND[:3, :3] + 3, x.reshape(3, 4)),
    "masked product": lambda x: np.exp(BAND * x * x[:, None]),
    "gather": lambda x: x[PICKED] * x[:5],
    "scatter": lambda x: x[:8] @ scipy.sparse.csr_array(BAND[:8]),
    "constant where": lambda x: np.where(np.arange(N) % 2 == 0, x, x[0]),
    "row sums": lambda x: np.sum(x.reshape(3, 4) ** 2, axis=1),
    "cumulative": lambda x: np.cumsum(x[::-1] ** 2),
    "cumulative product": lambda x: np.cumprod(x.reshape(3, 4), axis=0),
    "stacked inverse": lambda x: np.linalg.inv(x.reshape(3, 2, 2) + 3 * np.eye(2)),
    "stacked product": lambda x: x.reshape(3, 2, 2) @ x[::-1].reshape(3, 2, 2),
    "right-hand sides": lambda x: np.linalg.solve(BAND[:3, :3], x.reshape(3, 4)),
    "diagonal product": lambda x: np.diag(x) @ np.exp(x),
    "dense row and column": lambda x: np.append(x * x[0], np.sum(x**2)),
    "entries": lambda x: np.array([x[0] * x[5], 2.0, x[1] * 0.0, np.floor(x[2]) + x[3]]),
    "constant": lambda x: np.ones(3),
}


@pytest.mark.parametrize("name", TIGHT)
def test_pattern_is_no_larger_than_need_be(name):
    first, x = np.random.default_rng(0).uniform(0.5, 1.0, (2, N))
    tape = ax.trace(TIGHT[name], first)
    sparse, dense = tape.jacobian(x, sparse=True), tape.jacobian(x).reshape(-1, N)
    assert_allclose(sparse.toarray(), dense, atol=1e-13)
    assert_array_equal(structure_of(sparse), dense != 0)


@pytest.mark.parametrize("case", ROWS.values(), ids=ROWS)
def test_no_operation_loses_an_entry(case):
    """A pattern that lacked an entry would give another product with a generic vector."""
    x = np.asarray(case.x, dtype=float)
    v = np.random.default_rng(0).uniform(0.5, 1.0, x.shape)
    tape = ax.trace(case.f, x.copy())
    expected = np.concatenate([np.ravel(part) for part in leaves(tape.jvp(x, v))])
    assert_close(tape.jacobian(x, sparse=True) @ v.ravel(), expected, 1e-9, "sparse Jacobian")
    scalar = ax.trace(lambda x: sum(np.sum(np.sin(part)) for part in leaves(case.f(x))), x.copy())
    assert_close(scalar.hessian(x, sparse=True) @ v.ravel(), np.ravel(scalar.hvp(x, v)), 1e-9, "sparse Hessian")


@pytest.mark.parametrize(
    "f",
    [
        lambda x, p: np.where(x > 0, x * x[::-1], x * np.roll(x, 1)),
        lambda x, p: np.maximum(x, x[::-1]) ** 2,
        lambda x, p: np.sort(x)[:3] * x[:3],
        lambda x, p: x[np.argmax(x)] * x,
        lambda x, p: np.max(x.reshape(3, 4), axis=0) ** 3,
        lambda x, p: (p @ x) ** 2,
        lambda x, p: x**2 if x[0] > 0 else x * x[::-1],
    ],
)
def test_pattern_holds_at_every_point(f):
    rng = np.random.default_rng(1)
    tape, scalar = (ax.trace(g, np.ones(N), np.zeros((N, N))) for g in (f, lambda x, p: np.sum(f(x, p))))
    for matrix in (tape.jacobian, scalar.hessian):
        matrix(np.ones(N), np.zeros((N, N)), sparse=True)
        for _ in range(5):
            x, p = rng.normal(size=N), rng.normal(size=(N, N))
            assert_allclose(matrix(x, p, sparse=True).toarray(), matrix(x, p), atol=1e-12)


@pytest.mark.parametrize("f", [rosenbrock, rosenbrock_by_entries])
def test_rosenbrock(f):
    tape, x = ax.trace(f, np.zeros(300)), np.linspace(-1, 2, 300)
    hessian = tape.hessian(x, sparse=True)
    assert type(hessian) is scipy.sparse.csr_array
    hessian.check_format()
    assert_allclose(hessian.toarray(), rosen_hess(x), atol=1e-10)
    assert (hessian.nnz, sweeps(tape, True), (hessian != hessian.T).nnz) == (898, 3, 0)


def test_large_rosenbrock():
    x, v = np.random.default_rng(2).normal(size=(2, 100_000))
    assert_allclose(ax.hessian(rosenbrock)(x, sparse=True) @ v, rosen_hess_prod(x, v), atol=1e-9)


STENCILS = {
    "chain": lambda x: np.sin(x[2:] * x[:-2]) * x[1:-1] ** 3,
    "reversal, which crosses the diagonal": lambda x: np.exp(x * x[::-1] ** 2),
    "grid": lambda x: (x.reshape(3, 4)[1:] * x.reshape(3, 4)[:-1] ** 2 * x[:4]).T,
    "border": lambda x: np.append(np.cos(x[1:] * x[0]), np.sum(x**3)),
    "pairs": lambda x: np.sum(np.sin(x[:5, None] * x[3:] ** 2), axis=1),
    "slices of functions": lambda x: (x**3)[1:] * np.sin(x)[:-1],
}


@pytest.mark.parametrize("name", STENCILS)
def test_functions_of_slices(name):
    f, x = STENCILS[name], np.random.default_rng(4).normal(size=N)
    expected = np.transpose([np.ravel(f(x + 1e-30j * e).imag) * 1e30 for e in np.eye(N)])
    assert_allclose(ax.jacobian(f)(x, sparse=True).toarray(), expected, atol=1e-12)
    tape = ax.trace(lambda x: np.sum(f(x)), x)
    hessian = tape.hessian(x, sparse=True).toarray()
    assert_allclose(hessian, tape.hessian(x), atol=1e-12)
    assert_array_equal(hessian, hessian.T)


def test_dense_lines_take_few_sweeps():
    x = np.linspace(1, 2, 20_000)
    arrowhead = ax.trace(lambda x: np.sum((x[1:] * x[0]) ** 2), x)
    hessian = arrowhead.hessian(x, sparse=True)
    assert_allclose(hessian @ x, arrowhead.hvp(x, x))
    assert (hessian.nnz, sweeps(arrowhead, True), (hessian != hessian.T).nnz) == (3 * len(x) - 2, 2, 0)
    bordered = ax.trace(lambda x: (x[1:] * x[0], np.sum(x**2)), x)
    assert_allclose(bordered.jacobian(x, sparse=True) @ x, np.append(2 * x[1:] * x[0], 2 * x @ x))
    assert sweeps(bordered, False) == 3


def test_many_colours_and_large_sets():
    rng = np.random.default_rng(3)
    a, x = rng.normal(size=(500, 400)) * (rng.random((500, 400)) < 0.2), rng.normal(size=400)
    jacobian = ax.jacobian(lambda x: np.sin(a @ x) + np.sum(x[:150]) + x[-1])(x, sparse=True)
    added = (np.arange(400) < 150) | (np.arange(400) == 399)
    assert_allclose(jacobian.toarray(), np.cos(a @ x)[:, None] * a + added, atol=1e-12)
    assert_array_equal(structure_of(jacobian), (a != 0) | added)


@pytest.mark.parametrize("seed", range(3))
def test_random_sums_against_python_sets(seed):
    """Unions of every size, so that some are listed at once, some later, and some never."""
    n, rng = 400, np.random.default_rng(seed)
    steps = [(n + k - 1 - rng.integers(4), rng.integers(n + k if k % 5 == 0 else n)) for k in range(600)]

    def run(values, combine):
        for a, b in steps:
            values.append(combine(values[a], values[b]))
        return values[n::7]

    jacobian = ax.jacobian(lambda x: np.array(run(list(x), np.add)))(np.ones(n), sparse=True)
    expected = run([{k} for k in range(n)], set.union)
    assert [row.tolist() for row in np.split(jacobian.indices, jacobian.indptr[1:-1])] == list(map(sorted, expected))
    assert_allclose(jacobian.toarray(), run(list(np.eye(n)), np.add))


def test_the_caller_owns_the_matrix():
    tape, x = ax.trace(rosenbrock, np.ones(5)), np.array([0.0, 1.0, 0.0, 2.0, 3.0])
    for _ in range(2):
        hessian = tape.hessian(x, sparse=True)
        assert_allclose(hessian.toarray(), rosen_hess(x))
        hessian.eliminate_zeros()
        hessian.indices[:], hessian.data[:] = 0, 0


def test_structures_and_empty_arrays():
    x = {"a": np.array([1.0, 2.0]), "b": 3.0}
    jacobian = ax.jacobian(lambda x: (x["a"] * x["b"], x["b"]))(x, sparse=True)
    assert_array_equal(jacobian.toarray(), [[3, 0, 1], [0, 3, 2], [0, 0, 1]])
    assert_array_equal(ax.hessian(lambda x: x**3)(2.0, sparse=True).toarray(), [[12.0]])
    assert ax.hessian(np.sum)(np.zeros(0), sparse=True).shape == (0, 0)
    assert ax.hessian(np.sum)(np.zeros(4), sparse=True).nnz == 0
    assert ax.jacobian(lambda x: x[:0])(np.zeros(4), sparse=True).shape == (0, 4)


def test_the_side_not_taken_leaves_no_nan():
    x = np.array([-1.0, 4.0, 0.0])
    hessian = ax.hessian(lambda x: np.sum(np.where(x > 0, np.sqrt(x), 0.0)))(x, sparse=True)
    assert_allclose(hessian.toarray(), np.diag([0, -1 / 32, 0]))


def test_a_dense_pattern_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match=r"1\.00e\+12 entries.*hvp"):
        ax.hessian(lambda x: np.log(np.sum(np.exp(x))))(np.zeros(10**6), sparse=True)
