"""Sparse solvers. The oracle is dense NumPy on a circle of complex points, which gives Taylor coefficients."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from numpy.linalg import LinAlgError
from replay import cases

import algopyx as ax
from algopyx._ops.structured import sparse_pivoting

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")


def series(dense, x, v, radius=0.05):
    values = [dense(x + radius * np.exp(2j * np.pi * k / 16) * v) for k in range(16)]
    return np.array([c.real / 16 / radius**d for d, c in enumerate(np.fft.fft(values, axis=0)[:4])])


def assert_like_dense(f, dense, n):
    """Traced once at zero. The value, the gradient, the Hessian and the third coefficient are checked elsewhere."""
    calls = []
    tape = ax.trace(lambda x: (calls.append(1), f(x))[1], np.zeros(n))
    x, v = np.random.default_rng(n).uniform(-0.5, 0.5, (2, n))
    expected = series(dense, x, v)
    actual = [tape(x), tape.gradient(x) @ v, v @ tape.hessian(x) @ v / 2, tape.taylor(x, v, 3)[3]]
    np.testing.assert_allclose(actual, expected, rtol=1e-8, atol=1e-10 * abs(expected[0]))
    np.testing.assert_allclose(tape.hvp(x, v) @ v / 2, expected[2], rtol=1e-8, atol=1e-10 * abs(expected[0]))
    assert len(calls) == 1
    return tape


def assembled(kind, n, elements):
    """By an element loop, as `K[i, j] += ...`."""
    K = kind((n, n))
    for nodes, block in elements:
        for a, i in enumerate(nodes):
            for b, j in enumerate(nodes):
                K[i, j] += block[a][b]
    return K


def complex_zeros(shape):
    return np.zeros(shape, complex)


@pytest.mark.parametrize("kind", [sp.lil_matrix, sp.dok_array, sp.csr_array])
def test_a_rod_with_convection_and_a_boundary_row(kind):
    def rod(x, kind, solve):
        stiffness, drift = np.array([[1.0, -1.0], [-1.0, 1.0]]), np.array([[-0.5, 0.5], [-0.5, 0.5]])
        K = assembled(kind, 7, [((e, e + 1), np.exp(x[e]) * stiffness + x[6] * drift) for e in range(6)])
        K[0, :] = 0
        K[0, 0] = 1
        K[0, 6] = x[7] / 4
        return np.sum(solve(K, np.linspace(0, 1, 7)) ** 2)

    sparse = lambda x: rod(x, kind, lambda K, b: spla.spsolve(K.tocsr(), b))  # noqa: E731
    assert_like_dense(sparse, lambda x: rod(x, complex_zeros, np.linalg.solve), 8)


def test_triangles_whose_nodes_move():
    grid = np.stack(np.meshgrid(np.arange(4.0), np.arange(4.0), indexing="ij"), -1).reshape(16, 2)
    corners = [4 * i + j for i in range(3) for j in range(3)]
    triangles, free = [t for c in corners for t in ([c, c + 4, c + 5], [c, c + 5, c + 1])], np.arange(4, 16)

    def elements(x):
        points = grid + 0.2 * x.reshape(16, 2)
        for nodes in triangles:
            edges = np.roll(points[nodes], 1, 0) - np.roll(points[nodes], 2, 0)
            yield nodes, edges @ edges.T / (2 * (edges[0, 0] * edges[1, 1] - edges[0, 1] * edges[1, 0]))

    def by_blocks(x):
        K = sp.lil_matrix((16, 16))
        for nodes, block in elements(x):
            K[np.ix_(nodes, nodes)] += block
        return spla.spsolve(K.tocsr()[free][:, free], np.ones(12)).sum()

    def by_triplets(x):
        rows, columns, entries = [], [], []
        for nodes, block in elements(x):
            rows += np.repeat(nodes, 3).tolist()
            columns += nodes * 3
            entries.extend(block.ravel())
        return spla.splu(sp.csc_array((entries, (rows, columns)))[4:, 4:]).solve(np.ones(12)).sum()

    def dense(x):
        return np.linalg.solve(assembled(complex_zeros, 16, elements(x))[4:, 4:], np.ones(12)).sum()

    assert_like_dense(by_blocks, dense, 32)
    assert_like_dense(by_triplets, dense, 32)


def test_the_compliance_of_a_filtered_design():
    nx, ny, size = 5, 3, 48
    k = np.array([0.45, 0.1625, -0.275, -0.0125, -0.225, -0.1625, 0.05, 0.0125]) / 0.91
    order = ["01234567", "10765432", "27056341", "36507214", "45670123", "54321076", "63412705", "72143650"]
    element = k[[list(map(int, row)) for row in order]]
    first = np.array([2 * ((ny + 1) * i + j) for i in range(nx) for j in range(ny)])
    dofs = first[:, None] + [2, 3, 2 * ny + 4, 2 * ny + 5, 2 * ny + 2, 2 * ny + 3, 0, 1]
    rows, columns = np.repeat(dofs, 8, 0).ravel(), np.repeat(dofs, 8, 1).ravel()
    free, load = np.setdiff1d(np.arange(size), [*range(0, 2 * ny + 2, 2), size - 1]), -np.eye(size, 1, -1)
    H = sp.csc_matrix(sp.diags([1.0, 2.0, 1.0], [-1, 0, 1], (15, 15)))
    Hs = H.sum(1)

    def compliance(x):
        density = np.asarray(H * (0.6 + x / 2)[np.newaxis].T / Hs)[:, 0]
        entries = (element.flatten()[np.newaxis].T * (1e-9 + density**3)).flatten(order="F")
        K = sp.coo_matrix((entries, (rows, columns)), shape=(size, size)).tocsc()
        u = np.zeros((size, 1))
        u[free, 0] = spla.spsolve(K[free, :][:, free], load[free, 0])
        return ((1e-9 + density**3) * (np.dot(u[dofs].reshape(15, 8), element) * u[dofs].reshape(15, 8)).sum(1)).sum()

    def dense(x):
        density = H.toarray() @ (0.6 + x / 2) / H.toarray().sum(1)
        K = assembled(complex_zeros, size, [(d, (1e-9 + r**3) * element) for d, r in zip(dofs, density)])
        return load[free, 0] @ np.linalg.solve(K[np.ix_(free, free)], load[free, 0])

    assert_like_dense(compliance, dense, 15)


STEP = sp.eye(7, 6) - sp.eye(7, 6, k=-1)
CONSTANT = sp.csc_array(sp.diags([-1.0, 0.2, 2.0], [-1, 0, 1], (6, 6)))
FACTORS, SOLVE, START = spla.splu(CONSTANT), spla.factorized(CONSTANT), np.linspace(1, 2, 6)


def heat(x):
    return sp.identity(6) + 0.3 * STEP.T @ sp.diags(np.exp(x)) @ STEP


def dense_heat(x):
    return np.eye(6) + 0.3 * STEP.toarray().T * np.exp(x) @ STEP.toarray()


def stepped(solve, x):
    u = START
    for _ in range(5):
        u = solve(u + 0.1 * x[:6] * np.sin(u))
    return u @ u


def scanned(solve, x):
    u = ax.scan(lambda u, _: (solve(u + 0.1 * x[:6] * np.sin(u)), None), START, np.arange(5.0))[0]
    return u @ u


def count_of(name, tape):
    graph = tape._cache.recordings[0].routine.graph
    return sum(getattr(graph.primitive(node), "name", "") == name for node in graph.kernels())


@pytest.mark.parametrize("loop", [stepped, scanned])
def test_implicit_steps(loop):
    def dense(x):
        return stepped(lambda b: np.linalg.solve(dense_heat(x), b), x)

    assert_like_dense(lambda x: loop(spla.factorized(heat(x).tocsc()), x), dense, 7)
    tape = assert_like_dense(lambda x: loop(lambda b: spla.spsolve(heat(x), b), x), dense, 7)
    assert count_of("packed_sparse_lu", tape) == 1


@pytest.mark.parametrize("loop", [stepped, scanned])
@pytest.mark.parametrize(
    **cases(
        SOLVE,
        lambda b: FACTORS.solve(b),
        lambda b: spla.splu(CONSTANT.T.tocsc()).solve(rhs=b[:, None], trans="T")[:, 0],
        lambda b: spla.spsolve(CONSTANT, b),
    )
)
def test_a_constant_matrix_is_factored_by_the_trace_alone(loop, f):
    tape = assert_like_dense(lambda x: loop(f, x), lambda x: stepped(np.linalg.inv(CONSTANT.toarray()).dot, x), 7)
    assert count_of("packed_sparse_lu", tape) == 0


def test_a_matrix_that_changes_in_a_body_and_in_an_inner_derivative():
    def solve(u, x):
        return spla.spsolve(sp.csr_array(dense_heat(x) + np.diag(u**2)), u)

    def dense(u, x):
        return np.linalg.solve(dense_heat(x) + np.diag(u**2), u)

    assert_like_dense(lambda x: scanned(lambda u: solve(u, x), x), lambda x: stepped(lambda u: dense(u, x), x), 7)
    assert_like_dense(
        lambda x: (
            ax.jacobian(lambda b: spla.spsolve(heat(x), b))(x[:6]).trace()
            + ax.grad(lambda y: spla.spsolve(heat(y), START) @ START)(x)[2]
        ),
        lambda x: (
            np.linalg.inv(dense_heat(x)).trace()
            - 0.3 * np.exp(x[2]) * (STEP @ np.linalg.solve(dense_heat(x), START))[2] ** 2
        ),
        7,
    )
    assert_like_dense(
        lambda x: ax.root(lambda u: u - spla.spsolve(heat(x) + sp.diags(u), START), START).sum(),
        lambda x: fixed_point(lambda u: np.linalg.solve(dense_heat(x) + np.diag(u), START)).sum(),
        7,
    )


def fixed_point(step):
    u = START
    for _ in range(80):
        u = step(u)
    return u


def saddle(x):
    return sp.bmat([[heat(x), np.ones((6, 1))], [sp.csr_array(np.exp(x[None, :6])), None]], "csc")


@pytest.fixture
def pivoted(monkeypatch):
    """The matrices that SuperLU has factored."""
    sparse_pivoting._recent.clear()
    found, of = [], sparse_pivoting.Pivoted.of
    monkeypatch.setattr(sparse_pivoting.Pivoted, "of", lambda lu: (found.append(1), of(lu))[1])
    return found


def swapped(x):
    """It needs row swaps."""
    return spla.spsolve(saddle(x)[::-1], np.arange(7.0)) ** 2 @ np.arange(7.0)


def test_a_matrix_that_needs_row_swaps(pivoted):
    def dense(x):
        K = np.block([[dense_heat(x), np.ones((6, 1))], [np.exp(x[None, :6]), np.zeros((1, 1))]])
        return np.linalg.solve(K[::-1], np.arange(7.0)) ** 2 @ np.arange(7.0)

    tape = assert_like_dense(swapped, dense, 7)
    assert len(pivoted) == 2  # one for each point
    points = np.random.default_rng(0).uniform(-1, 1, (40, 7))
    expected = [series(dense, x, np.ones(7))[1] for x in points]
    tape.save(file := io.BytesIO())
    with ThreadPoolExecutor(4) as pool:
        gradients = list(pool.map(ax.load(io.BytesIO(file.getvalue())).gradient, points))
    np.testing.assert_allclose(np.sum(gradients, 1), expected, rtol=1e-9)
    np.testing.assert_allclose(tape.map("value", points), [dense(x) for x in points], rtol=1e-11)


def test_pivoted_factors_that_are_gone_are_computed_again(pivoted):
    tape = ax.trace(lambda b: spla.spsolve(saddle(np.ones(7))[::-1], b), np.ones(7))
    sparse_pivoting._recent.clear()
    for b in np.eye(7)[:3]:
        np.testing.assert_allclose(saddle(np.ones(7))[::-1] @ tape(b), b, atol=1e-13)
    assert len(pivoted) == 2


def test_the_method_is_chosen_at_each_point():
    def f(x):
        return spla.spsolve(sp.csr_array(x.reshape(2, 2)), np.array([1.0, 2.0]))

    tape = ax.trace(f, np.array([2.0, 1.0, 1.0, 2.0]))
    for x in (
        [2, 1, 1 + 1e-9, 2],
        [0, 1, 1, 0],
        [1e-12, 1, 1, 1e-12],
        [1e-12, 1, 3, 1e-12],
        [-2, 1, 1, -2],
        [1, 2, 2, 1],
    ):
        np.testing.assert_allclose(
            tape(np.array(x, float)), np.linalg.solve(np.reshape(x, (2, 2)), [1, 2]), 1e-13, 1e-15
        )
    assert np.isnan(tape(np.array([np.nan, 1, 1, 1]))).all()


@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_a_large_row_hides_no_small_pivot(layout):
    dense = np.array([[1e-12, 1.0, 0.3], [1.0, 1e-12, 0.7], [1e20, 2e20, 9e20]])
    tape = ax.trace(lambda x: spla.spsolve(sp.coo_array(x).asformat(layout), dense.sum(1)), dense + np.eye(3))
    np.testing.assert_allclose(tape(dense), 1.0, rtol=1e-12)


@pytest.mark.parametrize("is_symmetric", [True, False])
def test_wide_panels_a_full_row_and_many_right_hand_sides(is_symmetric, pivoted):
    rng, n = np.random.default_rng(1), 1100
    rows, columns = np.append(rng.integers(0, n, (2, 6 * n)), [np.zeros(n, int), np.arange(n)], axis=1)
    x, b = rng.uniform(-1, 1, rows.size), rng.normal(size=(n, 18))

    def matrix(x):
        A = sp.csc_array((x, (rows, columns)), (n, n))
        A = A + A.T if is_symmetric else A
        return (A + sp.diags_array(1 + abs(A).sum(0) + abs(A).sum(1))).tocsc()

    tape = ax.trace(lambda x: [spla.splu(matrix(x)).solve(b, trans) for trans in "NT"], 0 * x + 1)
    for A, solution in zip((matrix(x), matrix(x).T), tape(x)):
        np.testing.assert_allclose(A @ solution, b, atol=1e-12)
    assert not pivoted


@pytest.mark.parametrize("layout", ["csr", "csc"])
@pytest.mark.parametrize("lower", [True, False])
@pytest.mark.parametrize("unit", [True, False])
def test_triangular_systems(layout, lower, unit):
    def f(x):
        A = (sp.tril if lower else sp.triu)(heat(x), format=layout)
        return np.sum(spla.spsolve_triangular(A, np.outer(START, x[:2] + 1), lower=lower, unit_diagonal=unit) ** 2)

    def dense(x):
        b = np.outer(START, x[:2] + 1)
        return np.sum(scipy.linalg.solve_triangular(dense_heat(x), b, lower=lower, unit_diagonal=unit) ** 2)

    assert_like_dense(f, dense, 7)


def test_shapes_and_sparse_right_hand_sides():
    def f(x):
        A = heat(x).tocsc()
        results = [spla.spsolve(A, b) for b in (list(x[:6]), x[:6, None], CONSTANT[:, [0]], A[:, :2], np.ones((6, 0)))]
        results += [spla.inv(A), spla.spsolve(sp.diags(x + 2), x), spla.splu(A).solve(np.arange(6)[:, None], "H")]
        return tuple(r.toarray() if sp.issparse(r) else r for r in results)

    x = np.linspace(-1, 1, 7)
    for actual, expected in zip(ax.trace(f, np.zeros(7))(x), f(x), strict=True):
        np.testing.assert_allclose(actual, expected, atol=1e-14, strict=True)


def test_a_sparse_jacobian():
    def f(x):
        return np.append(spla.spsolve(heat(x[:7]), START), x[7:] ** 2)

    tape, x = ax.trace(f, np.zeros(9)), np.linspace(-1, 1, 9)
    jacobian = tape.jacobian(x, sparse=True)
    assert jacobian.nnz == 44
    np.testing.assert_allclose(jacobian.toarray(), tape.jacobian(x), atol=1e-14)


@pytest.mark.parametrize(
    ("f", "error"),
    [
        (lambda x: spla.spsolve(sp.diags(x), np.ones(2)), LinAlgError),
        (lambda x: spla.splu(sp.diags(x)).solve(x), RuntimeError),
        (lambda x: spla.spsolve_triangular(sp.diags(x, format="csr"), x), LinAlgError),
    ],
)
def test_a_singular_matrix_names_the_line(f, error):
    tape = ax.trace(f, np.ones(2))
    for driver in (tape, tape.jacobian):
        with pytest.raises(error, match=f"(?s)ingular.*line {f.__code__.co_firstlineno}"):
            driver(np.array([1.0, 0.0]))
    np.testing.assert_allclose(tape(np.array([2.0, 4.0])), f(np.array([2.0, 4.0])))


ITERATIVE = ["cg", "cgs", "bicg", "bicgstab", "gmres", "lgmres", "gcrotmk", "minres", "qmr", "tfqmr"]


@pytest.mark.parametrize("name", ITERATIVE)
def test_iterative_solvers_at_rest(name):
    def f(x):
        u, info = getattr(spla, name)(heat(x), x[:6], rtol=1e-10)
        assert info == 0
        return np.exp(u).sum()

    assert_like_dense(f, lambda x: np.exp(np.linalg.solve(dense_heat(x), x[:6])).sum(), 7)


def test_operators_preconditioners_and_a_shift():
    def f(x):
        A = spla.LinearOperator((6, 6), lambda v: heat(x) @ v)
        jacobi = spla.LinearOperator((6, 6), lambda v: v / heat(x).diagonal())
        return spla.cg(A, START, M=jacobi)[0] @ spla.minres(spla.aslinearoperator(heat(x)), START, x[:6], shift=-1)[0]

    def dense(x):
        return np.linalg.solve(dense_heat(x), START) @ np.linalg.solve(dense_heat(x) + np.eye(6), START)

    assert_like_dense(f, dense, 7)


def test_iterations_that_are_cut_short_are_traced_with_a_warning():
    def f(b):
        return spla.cg(heat(np.zeros(7)), b, maxiter=2)[0]

    with pytest.warns(ax.TapeWarning, match="does not converge"):
        np.testing.assert_allclose(ax.trace(f, START)(1.01 * START), f(1.01 * START))


def test_the_exponential():
    def f(x):
        decayed = spla.expm_multiply(-heat(x / 8), x[:6])
        return np.exp(decayed).sum() + spla.expm_multiply(CONSTANT, x[1:], 0.5, 2, 3, False)[2] @ START

    def dense(x):
        decayed = scipy.linalg.expm(-dense_heat(x / 8)) @ x[:6]
        return np.exp(decayed).sum() + START @ scipy.linalg.expm(1.5 * CONSTANT.toarray()) @ x[1:]

    tape, x = assert_like_dense(f, dense, 7), np.linspace(0, 30, 7) / [9, 9, 9, 9, 9, 9, 1]
    assert tape(x) == pytest.approx(f(x), 1e-12)


@pytest.mark.parametrize(
    **cases(
        lambda x: spla.eigsh(heat(x), 2)[0],
        lambda x: spla.eigsh(spla.aslinearoperator(heat(x)), 2)[0],
        lambda x: spla.svds(heat(x), 2)[1],
        lambda x: spla.expm(heat(x)).sum(),
        lambda x: spla.spilu(heat(x)).solve(START),
        lambda x: spla.splu(heat(x)).U.diagonal(),
        lambda x: spla.spsolve_triangular(heat(x), START),
        lambda x: spla.cg(heat(x), START, callback=print)[0],
        lambda x: spla.cg(heat(x), START, maxiter=1)[0],
        lambda x: spla.cg(STEP @ sp.diags(np.exp(x[:6])) @ STEP.T, STEP @ START)[0],
        lambda x: spla.lsqr(heat(x), START)[0],
        lambda x: spla.expm_multiply(1e9 * heat(x), START),
    )
)
def test_what_cannot_be_traced_names_the_line(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, np.linspace(0, 1, 7))
