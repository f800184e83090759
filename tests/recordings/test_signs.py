"""Signs of eigenvectors that rounding decides."""

import numpy as np
import pytest
from scipy.linalg import eigh
from spectra import V

import algopyx as ax

pytestmark = pytest.mark.filterwarnings("error::algopyx.TapeWarning")


@pytest.mark.parametrize("use", [lambda q: q[0, 1], lambda q: np.sum(q[0, :, None] * q[1])])
def test_a_result_that_depends_on_them_warns(use):
    with pytest.warns(ax.TapeWarning, match="signs") as caught:
        ax.trace(lambda a: use(eigh(a @ a)[1]), V)
    assert caught[0].filename == __file__


def test_nothing_else_does():
    def f(a):
        w, q = eigh(a @ a)
        unrounded, steady = eigh((a + a.T) / 2)[1], eigh(a @ a, driver="evd")[1]
        return (q * np.exp(-w)) @ q.T + q * np.sign(q[0]) + unrounded + steady

    np.testing.assert_allclose(ax.trace(f, V)(V), f(V))
