"""A value that is passed on without its derivative."""

import numpy as np
from numpy.testing import assert_allclose

import algopyx as ax

X = np.array([0.5, -1.5, 2.0])


def test_stop_gradient():
    assert ax.stop_gradient(X) is X
    f = lambda x: np.sum(x * x * ax.stop_gradient({"a": x})["a"])  # noqa: E731
    assert_allclose(ax.trace(f, np.ones(3)).value_and_gradient(X)[0], np.sum(X**3))
    assert_allclose(ax.grad(f)(X), 2 * X * X)
    assert_allclose(ax.jacobian(ax.grad(f))(X), np.diag(2 * X))
    assert_allclose(ax.stop_gradient(ax.UTPM([[2.0], [1.0]])).data, [[2], [0]])
