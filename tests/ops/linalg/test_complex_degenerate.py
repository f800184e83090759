"""Complex matrices at which a factorization is not smooth, although the function of it may be."""

import mpmath
import numpy as np
import pytest
import scipy.linalg as sl
from numpy import linalg as la
from numpy.linalg import LinAlgError

import algopyx as ax

RANDOM = np.random.default_rng(7)


def general(*shape):
    return RANDOM.normal(size=shape) + 1j * RANDOM.normal(size=shape)


def parts(a):
    return np.array([np.real(a), np.imag(a)], float)


def of_parts(f):
    return lambda x: f(x[0] + 1j * x[1])


def of_hermitian(f):
    return of_parts(lambda a: f((a + a.conj().T) / 2))


UNITARY, WEIGHTS, DIRECTION = la.qr(general(4, 4)).Q, general(4, 4), parts(general(4, 4)) / 4


def turned(values):
    return UNITARY * values @ UNITARY.conj().T


def assert_same_derivatives(f, reference, x, tolerance, v=DIRECTION):
    tape, expected = ax.trace(f, x + v), ax.trace(reference, x + v)
    for run in (lambda t: t.gradient(x), lambda t: t.hvp(x, v), lambda t: t.taylor(x, v, 3)):
        np.testing.assert_allclose(run(tape), run(expected), rtol=0, atol=tolerance * abs(run(expected)).max())


@pytest.mark.parametrize(
    ("a", "tolerance"),
    [(np.eye(4), 1e-11), (turned([1, 1, 2, 3]), 1e-11), (turned([1, 1 + 1e-9, 2, 3]), 1e-7)],
    ids=["identity", "repeated", "close"],
)
@pytest.mark.parametrize("values", [la.eigvalsh, la.svdvals])
def test_a_symmetric_function_of_the_values(values, a, tolerance):
    f, reference = of_hermitian(lambda a: np.log(values(a)).sum()), of_hermitian(lambda a: la.slogdet(a)[1])
    assert_same_derivatives(f, reference, parts(a), tolerance)


def test_an_even_function_of_singular_values_at_zero():
    f = of_parts(lambda a: np.log1p(la.svdvals(a[:, :3]) ** 2).sum())
    reference = of_parts(lambda a: la.slogdet(np.eye(3) + a[:, :3].conj().T @ a[:, :3])[1])
    assert_same_derivatives(f, reference, parts(general(4, 1) @ general(1, 4) / 4), 1e-9)


def test_the_branches_of_a_repeated_eigenvalue():
    tape, x = ax.trace(of_parts(la.eigvalsh), parts(np.eye(2))), parts(np.eye(2))
    np.testing.assert_allclose(tape.taylor(x, parts([[0, -1j], [1j, 0]]), 1), [[1, 1], [-1, 1]])
    with pytest.raises(ax.DerivativeError, match="repeated"):
        tape.vjp(x, np.array([1.0, 0.0]))


def propagator(a):
    w, q = la.eigh(a)
    return np.sum(WEIGHTS * (q * (np.cos(w) + 1j * np.sin(w)) @ q.conj().T)).real


def exponential(a):
    return np.sum(WEIGHTS * sl.expm(1j * a)).real


@pytest.mark.parametrize(
    ("a", "tolerance"),
    [(np.diag([1, 2, 3, 4]), 1e-11), (np.diag([1, 2, 3, 4]) + 1e-2 * WEIGHTS, 1e-8), (np.diag([1, 1, 2, 3]), 1e-6)],
    ids=["zero anchors", "small anchors", "repeated too"],
)
def test_a_result_that_ignores_the_phases(a, tolerance):
    assert_same_derivatives(of_hermitian(propagator), of_hermitian(exponential), parts(a), tolerance)


def test_phases_are_ignored_inside_a_body_and_a_derivative():
    def nested(f):
        step = ax.grad(of_hermitian(f))
        return lambda x: np.sum(DIRECTION * ax.scan(lambda x, _: (x + 0.01 * step(x), None), x, np.zeros(1))[0])

    x = parts(np.diag([1, 2, 3, 4]))
    actual, expected = (ax.trace(nested(f), x + DIRECTION).gradient(x) for f in (propagator, exponential))
    np.testing.assert_allclose(actual, expected, atol=1e-11)


@pytest.mark.parametrize("vectors", [lambda a: la.eigh(a)[1], lambda a: la.svd(a)[0]], ids=["eigh", "svd"])
def test_a_phase_without_an_anchor_is_refused(vectors):
    x = parts(sl.block_diag(1.0, turned([2, 3, 4, 5])[1:, 1:]))
    tape, v = ax.trace(of_parts(lambda a: np.sum(WEIGHTS * vectors(a)).real), x), DIRECTION.copy()
    v[:, 0] = v[:, :, 0] = 0.0  # the anchors stay zero
    for run in (lambda: tape.gradient(x), lambda: tape.jvp(x, v)):
        with pytest.raises(ax.DerivativeError, match="phase"):
            run()


def test_a_real_matrix_needs_no_anchor():
    x = np.diag([1.0, 2.0, 3.0, 4.0])
    cast, real = (ax.trace(lambda a, k=kind: la.eigh(a.astype(k))[1].real, x) for kind in (complex, float))
    np.testing.assert_allclose(cast.jvp(x, DIRECTION[0]), real.jvp(x, DIRECTION[0]), atol=1e-14)


def test_a_simple_vector_beside_a_cluster():
    def by_powers(a):
        projector = la.matrix_power(la.inv(a), 32)
        return np.sum(WEIGHTS * projector / np.trace(projector)).real

    def by_eigh(a):
        q = la.eigh(a)[1][:, 0]
        return np.sum(WEIGHTS * np.outer(q, q.conj())).real

    assert_same_derivatives(of_hermitian(by_eigh), of_hermitian(by_powers), parts(turned([1, 9, 9, 9])), 1e-10)


def test_the_polar_factor_at_repeated_singular_values():
    def by_svd(a):
        u, _, vh = la.svd(a)
        return np.sum(WEIGHTS * (u @ vh)).real

    reference = of_parts(lambda a: np.sum(WEIGHTS * (a @ la.inv(sl.sqrtm(a.conj().T @ a)))).real)
    assert_same_derivatives(of_parts(by_svd), reference, parts(UNITARY), 1e-6)


@pytest.mark.parametrize(("n", "rank", "noise"), [(3, 0, 0), (3, 1, 0), (5, 4, 0), (5, 3, 1e-9), (5, 1, 0)])
def test_the_determinant_at_any_rank(n, rank, noise):
    a, v = np.round(2 * general(n, rank)) @ np.round(2 * general(rank, n)) + noise * general(n, n), general(n, n)
    with mpmath.workdps(60):
        nodes = [mpmath.mpf(k) for k in range(1, n + 2)]
        values = [mpmath.det(mpmath.matrix(a.tolist()) + t * mpmath.matrix(v.tolist())) for t in nodes]
        series = mpmath.lu_solve(mpmath.matrix([[t**k for k in range(n + 1)] for t in nodes]), values)
    expected = np.array([complex(c) for c in series])[:4]
    actual = ax.trace(of_parts(lambda a: np.stack([la.det(a).real, la.det(a).imag])), parts(v)).taylor(
        parts(a), parts(v), 3
    )
    sizes = la.norm(a + v, 2) ** (n - np.arange(4))
    assert np.all(abs(actual @ [1, 1j] - expected) <= 1e-13 * sizes)


def test_eigenvalues_that_cancel_only_when_conjugated():
    def by_kronecker(a):
        return la.solve(np.kron(a, np.eye(4)) + np.kron(np.eye(4), a.T), WEIGHTS.ravel()).real.sum()

    f = of_parts(lambda a: sl.solve_sylvester(a, a, WEIGHTS).real.sum())
    assert_same_derivatives(f, of_parts(by_kronecker), parts(1j * turned([1, 2, 3, 4])), 1e-11)


def test_no_rule_squares_the_condition_number():
    a, v = UNITARY * np.geomspace(1, 1e-8, 4) @ la.qr(WEIGHTS).Q, DIRECTION[0] + 1j * DIRECTION[1]

    def exact(t):
        m = mpmath.matrix(a.tolist()) + t * mpmath.matrix(v.tolist())
        smallest, last = mpmath.svd_c(m, compute_uv=False)[3], abs(mpmath.qr(m)[1][3, 3])
        return np.array([(m**-1)[0, 1].real, mpmath.log(abs(mpmath.det(m))), smallest, last, (m**-1)[2, 1].imag])

    def traced(a):
        last = abs(la.qr(a).R[3, 3].real)
        return np.stack([la.inv(a)[0, 1].real, la.slogdet(a)[1], la.svdvals(a)[3], last, la.pinv(a)[2, 1].imag])

    with mpmath.workdps(80):
        h = mpmath.mpf(10) ** -25
        expected = [(exact(h) - exact(-h)) / (2 * h), (exact(h) - 2 * exact(0) + exact(-h)) / (2 * h * h)]
    actual = ax.trace(of_parts(traced), DIRECTION).taylor(parts(a), DIRECTION, 2)[1:]
    np.testing.assert_allclose(actual, np.array(expected, float), rtol=1e-6)


@pytest.mark.parametrize(
    ("f", "a", "message"),
    [
        (la.inv, [[1, 1j], [1j, -1]], "Singular"),
        (lambda a: sl.solve_triangular(a, a), [[1j, 1], [1, 0]], "Singular"),
        (la.cholesky, [[1, 0], [2j, 1]], "positive definite"),
        (sl.sqrtm, UNITARY[:2, :2] * [-1 + 1e-9j, 2] @ la.inv(UNITARY[:2, :2]), "negative"),
        *[(f, [[1, 0], [complex(0, np.inf), 1]], "NaN") for f in (la.det, la.qr, la.eigh, la.svd, sl.expm, sl.lu)],
    ],
)
def test_a_replay_fails_with_the_cause(f, a, message):
    def unused(x):
        z = np.zeros((2, 2), complex) + 0 * x[0, 0, 0]
        z.real, z.imag = x
        f(z)
        return x.sum()

    with pytest.raises(LinAlgError, match=message):
        ax.trace(unused, parts([[2, 1j], [-1j, 3]]))(parts(a))


@pytest.mark.parametrize("shape", [(0, 0), (0, 2, 2), (2, 0), (0, 2)])
def test_empty_matrices(shape):
    square = [la.inv, la.det, la.slogdet, la.cholesky, la.eigh, la.eigvalsh] if shape[-1] == shape[-2] else []
    for f in [*square, la.qr, la.svd, la.svdvals, la.pinv]:

        def flat(x, f=f):
            results = f(np.zeros(shape, complex) * x)
            return tuple(np.real(y) for y in (results if isinstance(results, tuple) else [results]))

        for actual, expected in zip(ax.trace(flat, 1.0)(2.0), flat(2.0), strict=True):
            np.testing.assert_array_equal(actual, expected, strict=True)
