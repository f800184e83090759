"""Roots, against closed forms."""

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose
from scipy.special import binom

import algopyx as ax


def square_root(a, start=1.0):
    return ax.root(lambda z, a: z * z - a, start, a)


@pytest.mark.parametrize("a", [2.0, 1e-30, 1e30])
def test_a_root_has_full_precision_and_every_order(a):
    tape = ax.trace(square_root, 9.0)
    assert_allclose([tape(a), square_root(a)], np.sqrt(a), rtol=3e-16)
    assert_allclose(tape.taylor(a, a, 8), np.sqrt(a) * binom(0.5, np.arange(9)), rtol=1e-13)
    assert_allclose(ax.grad(ax.grad(square_root))(a), -0.25 * a**-1.5, rtol=1e-14)


def test_damping_finds_what_plain_newton_misses():
    assert_allclose(ax.root(lambda z: np.arctan(z - 1), 20.0), 1.0, rtol=1e-15)
    assert_allclose(ax.root(lambda z: np.log(z) + 3, 5.0), np.exp(-3), rtol=1e-15)
    assert_allclose(ax.root(lambda z: np.linalg.cholesky(z * np.eye(2))[0, 0] - 0.1, 5.0), 0.01, rtol=1e-15)
    assert abs(ax.root(lambda z: (z + 0.1) + 0.2 - 0.3, 0.0)) < 1e-15


def test_badly_scaled_equations_in_a_dict():
    solution = ax.root(lambda z: (1e12 * (z["b"] - z["a"] ** 2), 1e-9 * (1.1 - z["a"])), {"a": -1.2, "b": 1.0})
    assert_allclose([solution["a"], solution["b"]], [1.1, 1.21], rtol=1e-15)


def test_a_matrix_root():
    a = np.array([[4.0, 1.0], [1.0, 3.0]])
    tape = ax.trace(lambda a: np.trace(ax.root(lambda z: z @ z - a, np.eye(2))), np.eye(2))
    w, q = np.linalg.eigh(a)
    assert_allclose(tape.gradient(a), 0.5 * (q / np.sqrt(w)) @ q.T, rtol=1e-13)


def test_the_root_of_a_gradient():
    def minimizer(a):
        return ax.root(ax.grad(lambda z: np.sum(np.where(z > 0, np.sqrt(z) ** 4, z * z) / 2 - a * a * z)), -a)

    a = np.array([1.0, 2.0])
    assert_allclose(ax.jacobian(minimizer)(a), np.diag(2 * a), atol=1e-14)


def test_shooting_through_a_scan():
    def start(end):
        return ax.root(lambda z: ax.scan(lambda s, _: (s * s, None), z, length=2)[0] - end, 1.0)

    assert_allclose(ax.trace(start, 2.0).taylor(1.0, 1.0, 3), binom(0.25, np.arange(4)))


def test_no_root_is_an_error_that_leaves_the_tape_usable():
    tape = ax.trace(square_root, 4.0)
    for a in (-1.0, -3.7, np.nan):
        with pytest.raises(LinAlgError, match="did not converge") as caught:
            tape.gradient(a)
        assert not isinstance(caught.value, ax.DerivativeError)
    with pytest.raises(LinAlgError, match="did not converge"):
        ax.root(np.exp, 0.0)
    assert tape.gradient(4.0) == 0.25


@pytest.mark.parametrize(
    "f",
    [
        square_root,
        lambda a: square_root(a, 0.0),
        lambda a: ax.root(lambda z: z * z - 2 * z + 1 - a, 3.3),
        lambda a: ax.root(lambda z: (z - 1) ** 3 - a, 3.0),
        lambda a: ax.root(lambda z: np.array([z[0] ** 2 - a, z[1] - z[0]]), np.ones(2))[1],
        lambda a: ax.root(lambda z: np.array([z[0] ** 2 - a, z[1] - z[0]]), np.zeros(2))[1],
    ],
)
def test_a_singular_root_has_no_derivative(f):
    tape = ax.trace(f, 0.0)
    assert_allclose(tape(0.0), np.round(tape(0.0)), atol=1e-7)
    for call in (lambda: tape.gradient(0.0), lambda: tape.jvp(0.0, 1.0)):
        with pytest.raises(ax.DerivativeError, match=r"[Ss]ingular"):
            call()


def test_bad_residuals():
    with pytest.raises(ValueError, match="as many equations"):
        ax.root(np.sum, np.ones(2))
    with pytest.raises(ax.TraceError, match=r"np\.where"):
        ax.root(lambda z: z if z > 0 else 2 * z, 1.0)


@pytest.mark.parametrize(
    ("residual", "z0", "solution", "slope"),
    [
        (lambda z, a: z**3 - 4 * a, 0.0, 2.0, 1 / 3),
        (lambda z, a: np.sqrt(z) - a, 0.0, 4.0, 4.0),
        (lambda z, a: np.sqrt(1 - z) - a, 1.0, -3.0, -4.0),
        (lambda z, a: z**3 - 4 * a, np.zeros(3), 2.0, 1 / 3),
    ],
)
def test_a_start_where_the_jacobian_is_singular_or_infinite(residual, z0, solution, slope):
    tape = ax.trace(lambda a: ax.root(residual, z0, a), 2.0)
    assert_allclose(tape(2.0), solution)
    assert_allclose(tape.jacobian(2.0), slope)


@pytest.mark.parametrize("z0", [0.0, 1.0, 100.0])
def test_a_steep_edge_of_the_domain_is_no_root(z0):
    with pytest.raises(np.linalg.LinAlgError, match="did not converge"):
        ax.root(lambda z: np.sqrt(z) + 1, z0)
