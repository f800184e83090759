"""Powers at zero and of negative numbers, and squares that would overflow."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from one_call import taylor

import algopyx as ax


def gradient(f, x):
    return ax.trace(f, x + 0.25).gradient(x)


def hessian(f, x):
    return ax.trace(f, x + 0.25).hessian(x)


def test_squares_do_not_overflow():
    assert_allclose(taylor(np.arcsinh, 1e200, 2), [np.arcsinh(1e200), 1e-200, 0])
    assert_allclose(taylor(lambda x: np.arctan(1e200 * x), 1.0, 3), [np.pi / 2, 1e-200, -1e-200, 1e-200])
    assert_allclose(gradient(lambda x: np.hypot(x[0], x[1]), np.array([3e200, -4e200])), [0.6, -0.8])
    assert_allclose(gradient(lambda x: np.arctan2(x[0], x[1]), np.array([3e200, 4e200])), [16e-202, -12e-202])


def test_whole_powers_at_zero():
    exponents, zeros = np.arange(5.0), np.zeros(5)
    assert_array_equal(taylor(lambda x: x**exponents, zeros, 6), np.eye(7, 5))
    tape = ax.trace(lambda x, n: x**n, zeros + 1, exponents[::-1].copy())
    assert_array_equal(tape.taylor(zeros, zeros + 1, 6, exponents), np.eye(7, 5))
    assert_array_equal(hessian(lambda x: np.sum(x**exponents), zeros), np.diag([0, 0, 2, 0, 0]))
    assert_allclose(taylor(lambda x: x**20, 0.0, 21), np.eye(22)[20])
    assert_array_equal(taylor(lambda x: x**2.5, 0.0, 2), [0, 0, 0])


def test_a_negative_base_with_constant_exponents():
    assert_allclose(taylor(lambda x: x ** np.array([3, -1]), [-2, -2], 2), [[-8, -0.5], [12, -0.25], [-6, -0.125]])


def test_the_exponent_of_zero():
    assert_array_equal(taylor(lambda y: 0.0**y, 1.5), np.zeros(5))
    assert_array_equal(taylor(lambda y: np.array([0.0, 1.0]) ** y, [2, 2], 1), [[0, 1], [0, 0]])
    assert_array_equal(hessian(lambda x: x[0] ** x[1], np.array([0.0, 2.0])), [[2, 0], [0, 0]])
