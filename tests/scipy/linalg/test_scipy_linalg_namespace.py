"""The functions of `scipy.linalg` itself are traced as those of `algopyx.linalg` are, or are refused."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from replay import assert_replays
from square_matrices import POSITIVE, A, B, V

import algopyx as ax
from algopyx import linalg

SCIPY = {
    "solve_triangular": lambda m, a: m.solve_triangular(a, B, trans="T"),
    "cho_solve": lambda m, a: m.cho_solve(m.cho_factor(a), B[0]),
    "lu_solve": lambda m, a: m.lu_solve(m.lu_factor(a), B),
    "inv and det": lambda m, a: m.inv(a) * m.det(a) + m.cholesky(a),
    "expm": lambda m, a: m.expm(a) / m.norm(a),
    "solve": lambda m, a: m.solve(m.block_diag(a, 2.0), m.toeplitz(a.ravel()[:4])),
}


@pytest.mark.parametrize("name", SCIPY)
def test_scipy_itself_and_polynomials(name):
    f = SCIPY[name]
    series = ax.trace(lambda a: f(scipy.linalg, a), POSITIVE).taylor(POSITIVE, V, 1)
    assert_allclose(series[0], f(scipy.linalg, POSITIVE), rtol=1e-12, atol=1e-14)
    assert_allclose(f(linalg, ax.UTPM([[POSITIVE], [V]])).data[:, 0], series, rtol=1e-12, atol=1e-14)


def test_scipys_other_functions_name_a_replacement():
    with pytest.raises(ax.TraceError, match=r"scipy.linalg.pinvh .* np.linalg.pinv"):
        ax.trace(scipy.linalg.pinvh, A)
    assert_allclose(ax.trace(lambda x: x * scipy.linalg.pinvh(np.ones_like(x)), A)(B), B * scipy.linalg.pinvh(A**0))


@pytest.mark.parametrize("name", ["cosm", "sinm", "tanm", "coshm", "sinhm", "tanhm", "polar", "orth"])
def test_scipys_own_code_runs_on_the_traced_functions(name):
    assert_replays(lambda a: np.array(getattr(scipy.linalg, name)(0.3 * a)), A)
