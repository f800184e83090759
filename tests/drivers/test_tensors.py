from itertools import permutations, product
from math import factorial

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax


def outer_power(a, order):
    result = np.ones(())
    for _ in range(order):
        result = np.multiply.outer(result, a)
    return result


def mixed(x, xp=np):
    return xp.sin(x[0] * x[1]) * xp.exp(x[2]) / (2 + x[0] ** 2) + xp.log(3 + x[1] + x[2] ** 2)


@pytest.mark.parametrize("counts", [(0, 0, 0), (0, 1, 0), (2, 0, 1), (2, 2, 2), (0, 0, 7), (1, 6, 1), (9, 0, 1)])
def test_partial_against_mpmath(counts):
    x = np.array([0.3, -0.7, 0.5])
    with mpmath.workdps(30):
        expected = float(mpmath.diff(lambda *x: mixed(x, mpmath), x.tolist(), counts))
    assert_allclose(ax.trace(mixed, np.ones(3)).partial(x, counts), expected, rtol=1e-12)


@pytest.mark.parametrize(("n", "order"), [(3, 0), (3, 1), (3, 2), (40, 3), (6, 6), (3, 8), (2, 14), (1, 5)])
def test_tensor_of_an_exponential(n, order):
    a, x = np.linspace(-1.0, 1.5, n) + 0.07, np.full(n, 0.1)
    tensor = ax.trace(lambda x: np.exp(a @ x), x).derivative_tensor(x, order)
    assert_allclose(tensor, np.exp(a @ x) * outer_power(a, order), rtol=1e-11)


def test_tensor_is_symmetric_and_holds_the_partials():
    x = np.array([0.3, -0.7, 0.5])
    tape = ax.trace(mixed, x)
    tensor = tape.derivative_tensor(x, 3)
    for axes in permutations(range(3)):
        assert_array_equal(tensor, tensor.transpose(axes))
    for entry in product(range(3), repeat=3):
        assert_allclose(tensor[entry], tape.partial(x, np.bincount(entry, minlength=3)), rtol=1e-12)


@pytest.mark.parametrize("x", [np.zeros(3), np.array([1e-7, 0.3, 1e5])])
def test_badly_scaled_variables(x):
    a = np.array([[1e6, 1.0, 1e-6], [1e-3, -1e-9, 1e-5], [1.0, 1.0, 1e-12]])
    tape = ax.trace(lambda x: np.exp(a @ x), x)
    expected = np.array([np.exp(row @ x) * outer_power(row, 6) for row in a])
    assert_allclose(tape.derivative_tensor(x, 6), expected, rtol=1e-11)
    assert_allclose(tape.partial(x, (1, 2, 3)), expected[:, 0, 1, 1, 2, 2, 2], rtol=1e-11)


def test_badly_scaled_polynomial():
    tape = ax.trace(lambda x: (1 + 1e8 * x[0]) ** 3 * (1 + 1e-8 * x[1]) ** 3, np.zeros(2))
    assert_allclose(tape.partial(np.zeros(2), (1, 3)), 18e-16, rtol=1e-12)


def test_shapes_structures_and_parameters():
    x = {"a": np.array([[1.0, 2.0]]), "b": 3.0}
    tape = ax.trace(lambda x, c: (c * x["a"] ** 2 * x["b"], x["b"] ** 3), x, 1.0)
    first, second = tape.derivative_tensor(x, 3, 5.0)
    assert first["a"]["b"]["a"].shape == (1, 2, 1, 2, 1, 2)
    assert_allclose(first["a"]["b"]["a"][0, :, 0, :, 0, :], [[[10, 0], [0, 0]], [[0, 0], [0, 10]]])
    assert_allclose(second["b"]["b"]["b"], 6.0)
    for counts in ({"a": [[0, 2]], "b": 1}, (0, 2, 1)):
        assert_allclose(tape.partial(x, counts, 5.0)[0], [[0, 10]])
    scalar = ax.trace(np.sin, 0.0)
    assert scalar.derivative_tensor(0.0, 3) == scalar.partial(0.0, 3) == scalar.partial(0.0, (3,)) == -1.0
    assert ax.trace(np.sum, np.zeros(0)).derivative_tensor(np.zeros(0), 3).shape == (0, 0, 0)


def test_partial_touches_only_its_own_variables():
    x = np.ones(100_000)
    x[0] = 0.0
    counts = np.zeros(len(x), int)
    counts[[5, 6]] = 2, 1
    tape = ax.trace(lambda x: np.sum(np.sqrt(x)) + np.sum(x[1:] * x[:-1] ** 2), x)
    assert_allclose(tape.partial(x, counts), 2.0)


def test_high_pure_partial():
    assert_allclose(ax.trace(lambda x: 1 / (1 - x), 0.0).partial(0.0, 20), float(factorial(20)))


@pytest.mark.parametrize(
    ("f", "order"),
    [
        (lambda x: np.sum(np.abs(x) ** 3), 3),
        (lambda x: np.sum(np.abs(x) * x), 2),
        (lambda x: np.max(x) ** 2, 2),
        (lambda x: np.sum(np.where(x > 0, x**2, 0.0)), 2),
    ],
)
def test_no_number_where_derivatives_jump(f, order):
    tape = ax.trace(f, np.array([1.0, 2.0]))
    with pytest.raises(ax.DerivativeError):
        tape.derivative_tensor(np.zeros(2), order)
    assert np.isfinite(tape.derivative_tensor(np.array([1.0, 2.0]), order)).all()


def test_a_kink_in_higher_derivatives_is_harmless():
    x = np.array([0.0, 2.0])
    tape = ax.trace(lambda x: np.sum(np.maximum(x, 0.0) ** 3), x)
    assert_allclose(tape.derivative_tensor(x, 2), np.diag([0.0, 12.0]))
    assert_allclose(tape.partial(x, (0, 3)), 6.0)


def pencil(x):
    return np.diag(x[:3]) + x[3] * np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 2.0], [0.0, 2.0, 0.0]])


def test_repeated_eigenvalues():
    """They have series along every line, with no curvature at all, but only their symmetric functions are smooth."""
    x = np.array([1.0, 1.0, 1.0, 0.0])
    each = ax.trace(lambda x: np.linalg.eigvalsh(pencil(x)), x)
    for driver in (
        each.jacobian,
        lambda x: each.jacobian(x, sparse=True),
        lambda x: each.derivative_tensor(x, 2),
        lambda x: each.partial(x, (1, 0, 0, 1)),
    ):
        with pytest.raises(ax.DerivativeError, match="repeated"):
            driver(x)
    symmetric = ax.trace(lambda x: np.sum(np.log(np.linalg.eigvalsh(pencil(x)))), x)
    smooth = ax.trace(lambda x: np.linalg.slogdet(pencil(x))[1], x)
    assert_allclose(symmetric.derivative_tensor(x, 3), smooth.derivative_tensor(x, 3), atol=1e-12)
    assert_allclose(symmetric.partial(x, (1, 0, 0, 2)), 2.0)


@pytest.mark.parametrize("counts", [(1, 1), (1, -1, 0), (0.5, 0, 0), (np.nan, 0, 0), (10**9, 0, 0), "abc"])
def test_bad_multi_index(counts):
    with pytest.raises((ValueError, TypeError), match=r"multi-index|order"):
        ax.trace(mixed, np.ones(3)).partial(np.ones(3), counts)


def test_what_cannot_fit_is_refused():
    x = np.ones(50)
    tape = ax.trace(lambda x: np.exp(np.sum(x)), x)
    with pytest.raises(MemoryError, match=r"order 12 in 50 variables has 2\.44e\+20 entries.*partial"):
        tape.derivative_tensor(x, 12)
    with pytest.raises(MemoryError, match="fewer variables"):
        tape.partial(x, np.ones(50, int))
    with pytest.raises(ValueError, match="order"):
        tape.derivative_tensor(x, -1)


@pytest.mark.parametrize("f", [np.linalg.det, lambda a: np.linalg.cholesky(a @ a.T)[3, 2]])
def test_third_derivatives_where_pure_partials_vanish(f):
    x = np.random.default_rng(0).normal(size=(4, 4)) + 3 * np.eye(4)
    assert_allclose(ax.trace(f, x).derivative_tensor(x, 3), ax.jacobian(ax.hessian(f))(x), atol=1e-11)
