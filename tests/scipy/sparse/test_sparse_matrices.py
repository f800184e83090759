"""SciPy's own sparse classes with traced entries, against the same code on plain ones."""

import operator

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from replay import cases
from scipy.sparse import csgraph

import algopyx as ax

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning", "ignore:the matrix subclass")

ROWS, COLUMNS = np.array([[3, 0, 1, 0, 2, 3, 0, 2, 1, 3], [3, 1, 1, 0, 0, 1, 1, 2, 3, 3]])  # with duplicates
FORMATS = ["coo", "csr", "csc", "dia", "lil", "dok", "bsr"]
POINT, DIRECTION = np.random.default_rng(0).uniform(0.5, 1.5, (2, 10)) * [1, -1, 1, 1, -1, 1, 1, 1, -1, 1]
DENSE = np.array([[2.0, 0, 0, -1], [0, 3, 0.5, 0], [1, 0, 0, 0], [0, 0, -2, 1]])


def triplets(x, kind=sp.coo_array):
    return kind((x, (ROWS, COLUMNS)), shape=(4, 4))


def flat(result):
    parts = result if isinstance(result, (tuple, list)) else [result]
    return np.concatenate([np.ravel(np.asarray(p.toarray() if sp.issparse(p) else p)) * 1.0 for p in parts])


def described(result):
    parts = result if isinstance(result, (tuple, list)) else [result]
    return [(type(p).__name__ if sp.issparse(p) else hasattr(p, "A1"), np.shape(p)) for p in parts]


def assert_like_scipy(f, traced_at=0 * POINT):
    """Traced once, where every entry is zero, and compared where none is."""
    seen = []

    def recorded(x):
        seen.append(described(result := f(x)))
        return flat(result)

    tape = ax.trace(recorded, traced_at.copy())
    np.testing.assert_allclose(tape(POINT), flat(f(POINT.copy())), rtol=1e-12, atol=1e-13)
    slope = (flat(f(POINT + 1e-6 * DIRECTION)) - flat(f(POINT - 1e-6 * DIRECTION))) / 2e-6
    np.testing.assert_allclose(tape.jvp(POINT, DIRECTION), slope, rtol=1e-6, atol=1e-7)
    assert seen == [described(f(POINT.copy()))]


def changed(change):
    def f(A, x):
        A = A.copy()
        change(A, x)
        return A

    return f


def assigned(key, new):
    return changed(lambda A, x: A.__setitem__(key, new(x)))


def added(key, new):
    return changed(lambda A, x: A.__setitem__(key, operator.iadd(A[key], new(x))))


OPERATIONS = {
    "convert": lambda A, x: [A.asformat(name) for name in FORMATS] + [A.tobsr((2, 2)).T, A.todense(), A.toarray("F")],
    "construct": lambda A, x: [getattr(sp, f"{name}_matrix")(A, copy=True) for name in FORMATS],
    "scale": lambda A, x: [2 * A, A * x[0], x[1] * A, A / (2 + x[2]), -A, operator.imul(A.copy(), x[3])],
    "add": lambda A, x: [A + A.T, A - sp.csr_array(DENSE), sp.dia_matrix(DENSE) + A, sum([A, A]), A.T - 2 * A],
    "add dense": lambda A, x: [A + DENSE, DENSE - A, x[:4] + A, A - np.outer(x[:4], x[4:8])],
    "entrywise": lambda A, x: [
        A.multiply(A.T),
        A.multiply(DENSE),
        A.multiply(x[:4]),
        A.multiply(x[:4, None]),
        A.power(2),
    ],
    "product": lambda A, x: [A @ A, A * A.T, A @ sp.csc_array(DENSE), sp.coo_matrix(DENSE) @ A, A.dot(A.T)],
    "dense product": lambda A, x: [
        A @ DENSE,
        DENSE[0] @ A,
        A @ x[:4],
        x[:8].reshape(2, 4) @ A,
        A * x[:4],
        A @ [1, 2, 3, 4],
    ],
    "reduce": lambda A, x: [A.sum(), A.sum(0), A.sum(axis=-1), A.mean(), A.mean(1), np.sum(A), A.trace()],
    "diagonal": lambda A, x: [A.diagonal(), A.diagonal(1), A.diagonal(-2), sp.tril(A), sp.triu(A, 1, "csr")],
    "setdiag": changed(lambda A, x: (A.setdiag(x[:4] ** 2), A.setdiag(x[5], 2), A.setdiag(1.0, -1))),
    "reshape": lambda A, x: [
        A.reshape(2, 8),
        A.astype(float),
        A.conj().transpose(),
        changed(lambda A, x: A.resize(3, 5))(A, x),
    ],
    "kron": lambda A, x: [sp.kron(A, DENSE[:2]), sp.kron(sp.eye(3), A), sp.kron(A, A, "csr"), sp.kronsum(A, A)],
    "blocks": lambda A, x: [
        sp.hstack([A, A]),
        sp.vstack([A, sp.csr_array(DENSE)], "csc"),
        sp.bmat([[A, None], [sp.eye(4), A.T]]),
        sp.block_array([[A, x[:4, None]], [x[None, 4:8], None]]),
        sp.block_diag([A, DENSE, x[:4].reshape(2, 2)]),
    ],
    "find": lambda A, x: sp.coo_array((sp.find(A)[2], sp.find(A)[:2]), A.shape),
}
INDEXING = {
    "slice": lambda A, x: [
        A[1:, :3],
        A[::2, ::-1],
        A[[3, 0]][:, [1, 3, 1]],
        A[np.ix_([0, 3], [1, 3])],
        A[DENSE[0] > 0],
    ],
    "read": lambda A, x: [A[0, 1], A[-1, -1], A[1, 0], A[[0, 3, 2], [1, -1, 3]], A[[2], :], A[:, [1]]],
    "write": assigned((1, 2), lambda x: x[0] * x[1]),
    "write many": assigned(([0, 2, 3], [1, 3, 0]), lambda x: x[:3] ** 2),
    "write a row": assigned((2, slice(None)), lambda x: x[:4] * [1, 0, 2, 0]),
    "clear a row": assigned((0, slice(None)), lambda x: 0.0),
    "write a matrix": assigned(np.s_[:2, 2:], lambda x: sp.diags(x[:2])),
    "add to one": added((0, 1), lambda x: x[4]),
    "add to a block": added(np.ix_([3, 1], [3, 1]), lambda x: x[:4].reshape(2, 2)),
}


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", FORMATS)
def test_operations(layout, kind):
    kind = getattr(sp, f"coo_{kind}")
    for name, operation in (OPERATIONS | INDEXING).items():
        try:
            operation(triplets(POINT, kind).asformat(layout), POINT)
        except (AttributeError, NotImplementedError, TypeError, ValueError):  # nor can this version of SciPy do it
            continue
        print(name)
        assert_like_scipy(lambda x, operation=operation: operation(triplets(x, kind).asformat(layout), x))


@pytest.mark.parametrize("layout", ["csr", "csc", "lil", "dok"])
def test_a_constant_matrix_receives_traced_entries(layout):
    constant = sp.csr_matrix(DENSE).asformat(layout)
    for name in ("scale", "add dense", "entrywise", "setdiag", *list(INDEXING)[2:]):
        if name != "clear a row":
            print(name)
            assert_like_scipy(lambda x, operation=(OPERATIONS | INDEXING)[name]: operation(constant, x))


def from_loop(x):
    dense = np.zeros((5, 5))
    for e in range(4):
        dense[e : e + 2, e : e + 2] += x[e] * np.array([[1.0, -1.0], [-1.0, 1.0]])
    matrix = sp.csr_matrix(dense)
    return matrix, matrix.nnz


def from_lists(x):
    rows, columns, entries = zip(*[(k % 3, k % 4, x[k] if k % 2 else 1.5) for k in range(10)])
    return sp.csc_matrix((list(entries), (rows, columns)))


def with_new_data(x):
    A, B, C = (sp.csr_array(DENSE) for _ in range(3))
    A.data = x[:7] ** 2
    B.data[:] = x[3:]
    C.data *= x[:7]
    C.data[2] += x[9]
    return A @ B + C, A @ np.arange(4.0), C.T.tocsr().data


def tidied(x):
    A = sp.csr_array((x[:6], [2, 0, 2, 1, 1, 0], [0, 3, 3, 6]), shape=(3, 3))
    before = A.tobsr((3, 1)), A.diagonal(), A[[0, 2], [2, 1]], A + A.T
    A.sum_duplicates()
    A.data[1] = 0.0
    A.eliminate_zeros()
    return *before, A.data, A.indices, *A.nonzero()


def laplacian(x):
    W = triplets(x**2 + 1, sp.csr_matrix)
    degrees = W.sum(axis=1)
    scale = sp.diags(1 / np.sqrt(np.asarray(degrees).ravel()))
    return (
        sp.diags(degrees.A1) - W,
        scale * W * scale,
        W.multiply(1 / degrees),
        sp.spdiags(degrees.T, 0, 4, 4),
        W / degrees,
    )


def dense_matrices(x):
    M, sums = triplets(x, sp.csr_matrix).todense(), sp.csr_matrix(DENSE + 1).sum(1)
    return [
        M * M,
        M[0] * M.T,
        M[:, 1],
        M[1],
        M[1, 1],
        M.sum(0),
        np.squeeze(M[2]),
        np.exp(M) / 2,
        M.flatten(),
        x[:4] * M,
        x[0] * M,
        np.multiply(M, M),
        np.array(M)[0],
        M**2,
        M @ x[:4],
        x[:4, None] / sums,
        M - x[:4],
        np.diag(M),
        sp.csr_matrix(M),
        sp.csr_matrix(DENSE) * M,
        np.ravel(M),
        (M + 9 * np.eye(4)).I,
        scipy.linalg.solve(M + 9 * np.eye(4), x[:4]),
        np.linalg.qr(M + 9 * np.eye(4))[1] * M,
    ]


@pytest.mark.parametrize(
    **cases(
        lambda x: [triplets(x, getattr(sp, f"{name}_matrix")) for name in ("coo", "csr", "csc", "bsr")],
        lambda x: [getattr(sp, f"{name}_array")(x[:6].reshape(2, 3) * [1, 0, 2]) for name in FORMATS],
        lambda x: [sp.csr_matrix(x), sp.lil_matrix([[x[0], 0], [1, x[1]]]), sp.csc_array(np.diag(x)).nnz],
        lambda x: sp.csc_array((x[:4], [0, 2, 2, 1], [0, 3, 4]), dtype=np.float64),
        lambda x: [sp.diags(x), sp.diags([x[1:], x, -x[:-1]], [-1, 0, 1], format="csc"), sp.diags([x[0]], 1, (3, 3))],
        lambda x: [sp.diags([x[0], -2 * x[0], 1.0], [-1, 0, 2], shape=(4, 5)), sp.diags_array(x[:3], offsets=-1)],
        lambda x: [sp.spdiags([x, 2 * x], [0, -2], 10, 10).T, sp.dia_array((x.reshape(2, 5), [1, -1]), (4, 5))],
        lambda x: [sp.diags(x) @ sp.diags(x[1:], 1), sp.diags(x) + sp.eye(10), x[0] * sp.identity(3) - sp.eye(3, k=1)],
        lambda x: [sp.kron(sp.diags(x[:2]), x[2:6].reshape(2, 2)) @ sp.kron(sp.eye(2), np.ones((2, 2))) + sp.eye(4)],
        lambda x: [sp.coo_array(x), sp.coo_array(x) @ x, sp.coo_array(x).sum()],
        lambda x: [spla.matrix_power(triplets(x).tocsr(), 3), triplets(x, sp.csr_matrix) ** 2, triplets(x).sin()],
        lambda x: [spla.norm(triplets(x + 3).tocsr()), spla.aslinearoperator(triplets(x)).rmatvec(x[:4])],
        lambda x: [csgraph.laplacian(triplets(x**2 + 1).tocsr(), normed=normed) for normed in (False, True)],
        from_loop,
        from_lists,
        with_new_data,
        tidied,
        laplacian,
        dense_matrices,
    )
)
def test_programs(f):
    assert_like_scipy(f)


def test_extremes_and_comparisons():
    def f(x):
        A = triplets(x).tocsr()
        return A.max(), A.min(axis=0), abs(A), A.maximum(A.T), A.multiply(A > 0), (A > A.T).nnz, A.count_nonzero()

    assert_like_scipy(f, 1.01 * POINT)
    tape = ax.trace(lambda x: flat(f(x)), -POINT)
    np.testing.assert_allclose(tape(POINT), flat(f(POINT)))


def test_a_pattern_that_depends_on_the_point_is_guarded():
    def f(x):
        distances = np.sqrt((x[:, None] - x) ** 2 + 0.0)
        W = sp.csr_array(np.where(distances < 0.4, distances, 0.0))
        W.data = np.exp(-W.data)
        return W.sum(axis=0) + W.nnz

    tape = ax.trace(f, POINT)
    for x in (1.001 * POINT, 2 * POINT, 0.3 * POINT, DIRECTION):
        np.testing.assert_allclose(tape(x), f(x))


def test_traced_indices_are_guarded():
    def f(x):
        A = sp.csr_array((x, (np.arange(10), np.argsort(x))))
        return A[x > 0][:, np.argsort(-x)[:3]].sum(axis=0)

    np.testing.assert_allclose(ax.trace(f, -POINT)(POINT), f(POINT))


def test_a_matrix_from_before_the_trace_is_plain_after_it():
    A, B, C = sp.csr_array(DENSE), sp.csr_array(DENSE), sp.lil_array(DENSE)

    def f(x):
        A.data[:], B.data, C[0, 0] = x[:7], x[3:], x[9]
        return (A @ B @ C).sum()

    tape = ax.trace(f, POINT)
    assert type(A.data) is type(B.data) is np.ndarray and (A @ B @ C).sum() == pytest.approx(tape(POINT))
    assert tape(DIRECTION) == pytest.approx(f(DIRECTION))


def test_entries_that_are_parameters():
    def f(x, weights):
        return triplets(weights) @ x + spla.eigsh(sp.diags(weights), 1)[0]

    np.testing.assert_allclose(ax.trace(f, POINT[:4], POINT)(POINT[:4], DIRECTION), f(POINT[:4], DIRECTION))


@pytest.mark.parametrize(
    **cases(
        lambda x: triplets(x),
        lambda x: np.dot(triplets(x), x[:4]),
        lambda x: triplets(x) / triplets(x + 1),
        lambda x: csgraph.dijkstra(triplets(x**2).tocsr()),
        lambda x: DENSE * triplets(x, sp.csr_matrix).todense(),
    )
)
def test_what_cannot_be_traced(f):
    with pytest.raises(ax.TraceError):
        ax.trace(f, POINT)
