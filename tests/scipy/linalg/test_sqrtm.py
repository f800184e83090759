"""Roots and logarithms of matrices with repeated or vanishing eigenvalues."""

import numpy as np
import pytest
from checker import assert_close
from numpy import linalg as la
from spectra import GAPS, V, W, rotated, sym

import algopyx as ax


def test_roots_and_logarithms_at_the_identity():
    v = np.random.default_rng(0).normal(size=(4, 4))
    powers = np.array([la.matrix_power(v, k) for k in range(5)])
    for f, factors in (
        (ax.linalg.sqrtm, [1, 1 / 2, -1 / 8, 1 / 16, -5 / 128]),
        (ax.linalg.logm, [0, 1, -1 / 2, 1 / 3, -1 / 4]),
    ):
        tape = ax.trace(f, np.eye(4))
        assert_close(tape.taylor(np.eye(4), v, 4), powers * np.reshape(factors, (5, 1, 1)), 1e-14, f.__name__)
        assert_close(tape.vjp(np.eye(4), v), factors[1] * v, 1e-14, f.__name__)


@pytest.mark.parametrize(
    "root",
    [
        lambda w, q: (q * np.sqrt(w)) @ q.T,
        lambda w, q: q @ np.diag(np.sqrt(np.clip(w, 0, None) / w.sum()) * np.sqrt(w.sum())) @ q.T,
        lambda w, q: np.dot(q / w[None, :] ** -0.5, q.T),
    ],
    ids=["scaled", "diagonal", "divided"],
)
def test_a_root_by_hand(root):
    tape, exact = ax.trace(lambda a: root(*la.eigh(sym(a))), np.eye(4)), ax.trace(ax.linalg.sqrtm, np.eye(4))
    for a in (np.eye(4), rotated([1, 1, 2, 3])):
        assert_close(tape.taylor(a, V, 3), exact.taylor(a, V, 3), 1e-12, "series")
    for gap in GAPS:
        a = rotated([1, 1 + gap, 2, 2])
        assert_close(tape.vjp(a, W), exact.vjp(a, W), 1e-6, "pullback")
        assert_close(tape.jvp(a, V), exact.jvp(a, V), 1e-6, "tangent")


def test_the_root_of_a_singular_matrix():
    tape = ax.trace(ax.linalg.sqrtm, np.eye(4))
    for a in (0 * V, rotated([0, 0, 1, 2])):
        assert_close(tape(a) @ tape(a), a, 1e-14, "the square")
    with pytest.raises(ax.DerivativeError):
        tape.jvp(0 * V, V)
    with pytest.raises(la.LinAlgError, match="no square root"):
        tape(np.eye(4, k=1))
    with pytest.raises(la.LinAlgError, match="negative eigenvalue"):
        tape(-np.eye(4))
