"""What `eigh` and `svd` both refuse inside a cluster of values."""

from contextlib import suppress

import numpy as np
import pytest
from checker import assert_close
from numpy import linalg as la
from spectra import LEFT, ROTATION, V, W, rotated, sym

import algopyx as ax


@pytest.mark.parametrize("driver", ["gradient", "jacobian", "hessian"])
@pytest.mark.parametrize(
    "f",
    [
        lambda a: la.eigvalsh(a)[-1],
        lambda a: la.eigvalsh(a)[2],
        lambda a: la.eigh(a)[1][0, -1],
        lambda a: la.norm(a, 2),
        lambda a: la.svd(a).Vh[0, 0],
    ],
    ids=["largest", "middle", "eigenvector", "singular value", "singular vector"],
)
def test_one_of_a_cluster_has_no_derivative(f, driver):
    tape = ax.trace(f, V)
    for a in (np.eye(4), rotated([1, 2, 2, 2])):
        with pytest.raises(ax.DerivativeError, match="repeated"):
            getattr(tape, driver)(a)
    assert_close(np.sum(tape.gradient(V) * W), (f(V + 1e-6 * W) - f(V - 1e-6 * W)) / 2e-6, 1e-6, "the next call")


def polar_factor(a):
    u, _, v_t = la.svd(a)
    return u @ v_t


def lower_projector(a):
    q = la.eigh(sym(a))[1][:, :2]
    return q @ q.T


def root_by_hand(a):
    w, q = la.eigh(sym(a))
    return (q * np.sqrt(w)) @ q.T


@pytest.mark.parametrize("function", [polar_factor, lower_projector, root_by_hand])
def test_nested_derivatives_of_close_vectors_are_right_or_refused(function):
    def f(a):
        return function(a)[0, 1]

    a, v = ROTATION * [1, 1 + 1e-9, 2, 3] @ ROTATION.T, LEFT[:4]
    with suppress(ax.DerivativeError):
        assert_close(ax.grad(lambda x: np.sum(ax.grad(f)(x) * v))(a), ax.hvp(f)(a, v), 1e-6, "twice in reverse")


def test_the_values_of_a_polynomial_matrix_outlive_its_vectors():
    crossing = ax.UTPM([[np.eye(2)], [[[0.0, 1.0], [1.0, 0.0]]]])
    w, _ = la.eigh(crossing)
    u, s, _ = la.svd(crossing)
    assert_close(w.data[:, 0], [[1, 1], [-1, 1]], 1e-14, "eigenvalues")
    assert_close(s.data[:, 0], [[1, 1], [1, -1]], 1e-14, "singular values")
    for use in (lambda: u.data, lambda: u @ w, lambda: u[0], lambda: np.sum(u)):
        with pytest.raises(ax.DerivativeError, match="repeated"):
            use()
