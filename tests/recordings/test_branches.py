"""A tape keeps a recording for each path through the branches of its function."""

import numpy as np
from counted import Counted
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax


def test_branches_are_traced_once_each_and_bounded():
    f = Counted(lambda x: x[1] ** int(x[0]))
    tape = ax.trace(f, [2.0, 3.0])
    for n in (2, 3, 2, 3, 2):
        assert_allclose(tape.gradient([n + 0.5, 3.0]), [0, n * 3.0 ** (n - 1)])
    assert f.calls == 2
    for n in range(40):
        assert_allclose(tape([n, 1.1]), 1.1**n)
    assert len(tape._cache.recordings) <= 16


def test_base_points_on_different_branches():
    tape = ax.trace(lambda x: x**2 if x > 0 else -(x**3), 1.0)
    curves = ax.UTPM([[2.0, -2.0], [1.0, 1.0]])
    assert_array_equal(tape.forward(curves).data, [[4, 8], [4, -12]])
    assert_array_equal(tape.reverse(curves, ax.UTPM([[1.0, 1.0], [0.0, 0.0]])).data, [[4, -12], [2, 12]])


def test_a_branch_may_change_the_result_shape():
    tape = ax.trace(lambda x: x[x > 0] ** 2, [1.0, 2.0, -1.0])
    assert_array_equal(tape.vjp([1.0, 2.0, 3.0], np.ones(3)), [2, 4, 6])
    assert_array_equal(tape.vjp([1.0, 2.0, -3.0], np.ones(2)), [2, 4, 0])


def test_a_failure_that_the_function_catches():
    def barrier(x):
        try:
            np.linalg.cholesky(np.diag(x))
        except np.linalg.LinAlgError:
            return 1e6 - np.sum(x)
        return np.sum(x**2)

    for start in ([1.0, 2.0], [-1.0, 2.0]):
        tape = ax.trace(barrier, start)
        for x in ([3.0, 1.0], [-3.0, 1.0], [2.0, 2.0]):
            assert tape(x) == barrier(np.array(x))
