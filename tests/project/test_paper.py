"""The test problem of Walter and Lehmann."""

import numpy as np
import pytest

import algopyx as ax


@pytest.mark.parametrize("seed", range(5))
def test_the_design_gradient_has_its_closed_form(seed):
    b = np.random.default_rng(seed).normal(size=(30, 11))

    def criterion(y):
        _, r = np.linalg.qr(ax.jacobian(lambda p: y * b @ p)(np.ones(11)))
        d = np.linalg.solve(r, np.eye(11))
        return np.linalg.eigh(d @ d.T)[0][-1]

    tape, largest = ax.trace(criterion, 1.0), np.linalg.svdvals(b)[-1] ** -2
    for y in (1.0, 0.7):
        assert tape.gradient(y) == pytest.approx(-2 * largest / y**3, rel=1e-14, abs=0)
        assert tape.hessian(y) == pytest.approx(6 * largest / y**4, rel=1e-13, abs=0)
