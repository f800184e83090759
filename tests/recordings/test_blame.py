"""The error for an undefined derivative names the factorization, and the reason that applies."""

import numpy as np
import pytest
from numpy import linalg as la

import algopyx as ax

TALL, MIXER = np.random.default_rng(0).normal(size=(5, 2)), np.arange(9.0).reshape(3, 3)


def rebuilt(a):
    u, s, v_t = la.svd(a)
    return u @ np.vstack([np.diag(s), np.ones((3, 2))]) @ v_t


@pytest.mark.parametrize(
    ("f", "x", "reason"),
    [
        (rebuilt, TALL, r"full_matrices.*\n.*np.linalg.svd"),
        (lambda a: rebuilt(a.T), TALL.T, "full_matrices"),
        (lambda a: MIXER @ la.eigh(a)[1] @ MIXER, np.eye(3), r"repeated.*\n.*np.linalg.eigh"),
        (lambda a: la.solve(MIXER + np.eye(3), la.svd(a).U @ MIXER), np.eye(3), r"repeated.*\n.*np.linalg.svd"),
        (lambda a: la.svd(a).U[:, 1:2].T @ MIXER, np.eye(3, 2) * [1, 0], "singular value of zero"),
        (lambda a: MIXER @ la.qr(a).Q @ MIXER, np.ones((3, 3)), r"rank-deficient.*\n.*np.linalg.qr"),
    ],
)
def test_the_cause_is_found_through_products(f, x, reason):
    tape, rng = ax.trace(f, x), np.random.default_rng(1)
    for driver, seed in ((tape.jvp, x), (tape.vjp, tape(x))):
        with pytest.raises(ax.DerivativeError, match=reason):
            driver(x, rng.normal(size=seed.shape))


def test_a_tall_polynomial_matrix_keeps_the_factors_that_have_a_series():
    u, _, v_t = la.svd(ax.UTPM([[TALL], [TALL[::-1]]]))
    expected = (la.svd(TALL + 1e-6 * TALL[::-1]).Vh - la.svd(TALL - 1e-6 * TALL[::-1]).Vh) / 2e-6
    np.testing.assert_allclose(v_t.data[1, 0], expected, atol=1e-8)
    with pytest.raises(ax.DerivativeError, match="full_matrices"):
        u.data  # noqa: B018
