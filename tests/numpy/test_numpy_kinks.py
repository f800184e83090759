"""Zeros, ties and discarded entries in NumPy's functions."""

from itertools import combinations
from math import prod

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax

RNG = np.random.default_rng(0)


def traced(f, x):
    """A tape that was recorded at a point where nothing is special."""
    return ax.trace(f, RNG.uniform(1, 2, np.shape(x)))


def without(x, *dropped):
    return prod(entry for k, entry in enumerate(x) if k not in dropped)


@pytest.mark.parametrize("n", [4, 12])
@pytest.mark.parametrize("zeros", [[0], [2], [0, 3], [1, 2], [1, 2, 3]])
@pytest.mark.parametrize("f", [np.prod, lambda x: np.cumprod(x)[-1]], ids=["prod", "cumprod"])
def test_a_product_has_every_derivative_at_zeros(f, zeros, n):
    x, v = RNG.uniform(1, 2, (2, n))
    x[zeros] = 0
    tape, hessian = traced(f, x), np.zeros((n, n))
    for i, j in combinations(range(n), 2):
        hessian[i, j] = hessian[j, i] = without(x, i, j)
    assert_allclose(tape.gradient(x), [without(x, i) for i in range(n)], rtol=1e-13)
    assert_allclose(tape.hessian(x), hessian, rtol=1e-13)
    series = prod(np.polynomial.Polynomial(pair) for pair in zip(x, v))
    assert_allclose(tape.taylor(x, v, 4), series.coef[:5], rtol=1e-13)


@pytest.mark.parametrize("f", [np.max, np.min, np.median, lambda x: np.sort(x)[-1], lambda x: np.quantile(x, 0.3)])
def test_a_tie_gives_one_subgradient_in_every_sweep(f):
    x, v = np.full(4, 0.5), RNG.normal(size=4)
    tape = traced(f, x)
    gradient = tape.gradient(x)
    assert (gradient >= 0).all() and gradient.sum() == pytest.approx(1)
    assert tape.jvp(x, v) == pytest.approx(gradient @ v)
    assert_allclose(traced(lambda x: f(x) ** 2, x).hessian(x), 2 * np.outer(gradient, gradient))


def test_the_documented_conventions_at_ties():
    x = np.array([2.0, 1.0, 2.0])
    assert_array_equal(traced(np.max, x).gradient(x), [0.5, 0, 0.5])
    assert_array_equal(traced(np.sort, x).jacobian(x), np.eye(3)[[1, 0, 2]])
    assert_array_equal(traced(lambda x: np.clip(x, 0, 2).sum(), x).gradient(x), [0.5, 1, 0.5])
    assert_array_equal(traced(lambda x: np.interp(x, [0, 1, 2], [0, 1, 4]).sum(), x).gradient(x), [3, 3, 3])


LENGTHS = {
    "norm": (np.linalg.norm, np.eye(3)),
    "frobenius": (lambda x: np.linalg.norm(x[None], "fro"), np.eye(3)),
    "axis": (lambda x: np.linalg.norm(np.stack([x, x + 1]), axis=1)[0], np.eye(3)),
    "hypot": (np.hypot.reduce, np.eye(3)),
    "std": (np.std, (np.eye(3) - 1 / 3) / 3),
}


@pytest.mark.parametrize("name", LENGTHS)
def test_a_length_at_zero_has_a_subgradient_and_no_curvature(name):
    tape, x = traced(LENGTHS[name][0], np.zeros(3)), np.zeros(3)
    assert_array_equal(tape.gradient(x), x)
    for driver in (tape.hessian, lambda x: tape.hvp(x, [1, 2, 4]), lambda x: tape.taylor(x, [1, 2, 4], 2)):
        with pytest.raises(ax.DerivativeError):
            driver(x)


@pytest.mark.parametrize("name", LENGTHS)
def test_a_squared_length_at_zero_is_right_or_raises(name):
    (length, form), x, v = LENGTHS[name], np.zeros(3), np.array([1.0, 2.0, 4.0])
    tape = traced(lambda x: length(x) ** 2, x)
    assert_array_equal(tape.gradient(x), x)
    for driver, expected in [(tape.hessian, 2 * form), (lambda x: tape.taylor(x, v, 2), [0, 0, v @ form @ v])]:
        try:
            assert_allclose(driver(x), expected, atol=1e-15)
        except ax.DerivativeError:
            assert name in ("axis", "hypot")


def test_an_even_power_of_a_magnitude_is_smooth_at_zero():
    tape = traced(lambda x: np.sum(abs(x) ** 2 + abs(x) ** 4), np.zeros(2))
    assert_array_equal(tape.taylor(np.zeros(2), [1.0, 2.0], 4), [0, 0, 5, 0, 17])


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.sqrt(x)[[0, 3, 0]].sum(),
        lambda x: np.cumsum(np.sqrt(x))[0] * 2 + np.sqrt(x[3]),
        lambda x: np.cumprod(np.sqrt(x[[0, 1, 2]]))[0] * 2 + np.sqrt(x[3]),
        lambda x: np.sort(np.sqrt(x))[:2] @ [2, 1],
        lambda x: np.bincount([1, 0, 0, 2], np.sqrt(x))[1:] @ [2, 1],
        lambda x: np.nansum(np.sqrt(x)) + np.nanmin(np.sqrt(x)),
        lambda x: np.sum(np.sqrt(x) * [2, 1, 1, 1], where=x > 0),
    ],
)
def test_discarded_entries_contribute_nothing(f):
    x = np.array([1.0, -1.0, -2.0, 4.0])
    tape = traced(f, x)
    assert_allclose(tape.gradient(x), [1, 0, 0, 0.25])
    assert_allclose(tape.hessian(x), np.diag([-0.5, 0, 0, -1 / 32]))


def test_the_zero_distances_of_points_from_themselves_can_be_discarded():
    i, j = np.triu_indices(4, 1)
    points = RNG.normal(size=(4, 2))
    of_all = traced(lambda p: np.sum(1 / np.linalg.norm(p[:, None] - p, axis=-1)[i, j]), points)
    of_pairs = traced(lambda p: np.sum(np.sum((p[i] - p[j]) ** 2, axis=1) ** -0.5), points)
    assert_allclose(of_all.hessian(points), of_pairs.hessian(points), rtol=1e-10)


def test_a_leading_zero_of_a_polynomial_keeps_its_derivative():
    for f in (lambda p: np.poly1d(p)(2.0), lambda p: np.polyval(np.polymul(p, [0, 1]), 2.0)):
        assert_array_equal(ax.trace(f, np.zeros(3)).gradient(np.zeros(3)), [4, 2, 1])


def test_a_computed_index_is_checked_at_every_replay():
    tape = ax.trace(lambda x: np.take(x, x[:2].astype(int)).sum(), np.array([1.0, 2.0, 5.0]))
    for index in (3.0, -4.0, np.nan, np.inf, 1e300):
        with pytest.raises(IndexError):
            tape.gradient([index, 0.0, 0.0])
    assert_array_equal(tape.gradient([-1.0, -3.0, 0.0]), [1, 0, 1])


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.sum(abs(x)[::-1] ** 2),
        lambda x: np.sum((2 * abs(x) / 3) ** 2) * 9 / 4,
        lambda x: abs(x)[0] ** 2 + abs(x)[1] ** 2,
        lambda x: np.sum(np.linalg.norm(x[:, None], axis=1, keepdims=True)[::-1] ** 2),
        lambda x: np.linalg.norm(x[:, None], axis=1)[0] ** 2 + x[1] ** 2,
    ],
)
def test_a_square_is_smooth_through_views_and_factors(f):
    tape = traced(f, np.zeros(2))
    assert_allclose(tape([-1.0, 2.0]), 5.0)
    assert_allclose(tape.hessian(np.zeros(2)), 2 * np.eye(2))
