"""Matrix functions keep their accuracy however the matrix is scaled."""

import numpy as np
import pytest
import spectra
from checker import assert_close
from numpy import linalg as la
from numpy.testing import assert_allclose
from square_matrices import POSITIVE, B, V

import algopyx as ax
from algopyx import linalg


@pytest.mark.parametrize("scale", [1e-100, 1e100])
@pytest.mark.parametrize(
    "f, degree",
    [
        (np.linalg.cholesky, 0.5),
        (np.linalg.inv, -1),
        (np.linalg.det, 3),
        (lambda a: np.linalg.solve(a, B), -1),
        (lambda a: linalg.lu(a)[2], 1),
        (lambda a: linalg.solve_triangular(a, B), -1),
        (lambda a: linalg.solve_continuous_lyapunov(a, B), -1),
        (lambda a: np.linalg.slogdet(a)[1] - np.linalg.slogdet(a[:1, :1])[1] * 3, 0),
    ],
)
def test_extreme_scales(f, degree, scale):
    tape = ax.trace(f, POSITIVE)
    expected = tape.taylor(POSITIVE, V, 3)
    assert_allclose(tape.taylor(scale * POSITIVE, scale * V, 3) / scale**degree, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
@pytest.mark.parametrize(
    ("f", "degree"),
    [
        (lambda a: la.qr(a).Q, 0),
        (lambda a: la.qr(a).R, 1),
        (lambda a: la.eigh(a)[1], 0),
        (lambda a: la.svd(a).U, 0),
        (la.svdvals, 1),
        (la.pinv, -1),
        (ax.linalg.sqrtm, 0.5),
    ],
    ids=["Q", "R", "eigh", "svd", "svdvals", "pinv", "sqrtm"],
)
def test_every_tolerance_is_relative(f, degree, scale):
    a = spectra.rotated([1, 2, 3, 4])
    tape = ax.trace(f, a)
    series = tape.taylor(a, spectra.V, 2)
    assert_close(tape.taylor(scale * a, scale * spectra.V, 2) / scale**degree, series, 1e-12, "series")
    assert_close(tape.vjp(scale * a, series[1]) / scale ** (degree - 1), tape.vjp(a, series[1]), 1e-12, "pullback")
