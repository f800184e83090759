"""SciPy's special functions where the textbook formulas fail."""

from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from one_call import taylor
from scipy import special as sp
from versions import OLD_SCIPY

import algopyx as ax

COMPOSED = [
    *(np.fmax, np.fmin, np.heaviside, np.logaddexp2, np.spacing, np.modf, np.frexp, np.divmod, np.sinc, sp.log_expit),
    *(sp.entr, sp.kl_div, sp.exprel, sp.huber, sp.pseudo_huber, sp.boxcox, sp.boxcox1p, sp.inv_boxcox, sp.cosm1),
    *(sp.chdtr, sp.pdtrc, sp.gdtr, sp.factorial, sp.comb, sp.perm, sp.zeta),
    *(() if OLD_SCIPY else (sp.fdtr, sp.fdtrc)),
]


@pytest.mark.parametrize("f", COMPOSED, ids=lambda f: f.__name__)
def test_a_composition_has_the_values_and_the_domain_of_the_original(f):
    numbers = np.array([0.0, -0.0, 1e-3, 0.5, -0.5, 1.0, -1.0, 2.0, -3.0, 30.5])
    arity = 1 if f in (np.sinc, sp.factorial) else getattr(f, "nin", 2)
    *parameters, x = (grid.ravel() for grid in np.meshgrid(*[numbers] * arity))
    tape = ax.trace(lambda x, *parameters: f(*parameters, x), np.ones_like(x), *parameters)
    with np.errstate(all="ignore"):
        assert_allclose(tape(x, *parameters), f(*parameters, x), rtol=1e-12, atol=1e-16)


@pytest.mark.parametrize("x", [800.0, 1e200])
def test_nothing_overflows_far_out(x):
    assert_array_equal(taylor(np.tanh, [-x, x], 2), [[-1, 1], [0, 0], [0, 0]])
    assert_array_equal(taylor(sp.expit, [-x, x], 2), [[0, 1], [0, 0], [0, 0]])
    assert_array_equal(taylor(sp.ndtr, [-x, x], 2), [[0, 1], [0, 0], [0, 0]])
    assert_array_equal(taylor(sp.log_ndtr, x, 3), [0, 0, 0, 0])
    assert_array_equal(taylor(lambda x: np.logaddexp(x, 0.0), [-x, x], 2), [[0, x], [0, 1], [0, 0]])
    tape = ax.trace(sp.logsumexp, np.zeros(3))
    assert_allclose(tape.gradient(np.array([x, -x, x])), [0.5, 0, 0.5])
    assert_allclose(tape.hessian(np.array([x, -x, x])), np.outer([1, 0, -1], [1, 0, -1]) / 4)


def test_impossible_events_pass_on_no_nan():
    barred = np.array([[0.0, 0.0], [-np.inf, -np.inf]])
    for f in (
        lambda x: sp.logsumexp(sp.logsumexp(x + barred, axis=1)),
        lambda x: np.logaddexp(*np.logaddexp(*(x + barred).T)),
    ):
        tape = ax.trace(f, np.zeros(2))
        assert_allclose(tape.gradient(np.zeros(2)), [0.5, 0.5])
        assert_allclose(tape.hessian(np.zeros(2)), [[0.25, -0.25], [-0.25, 0.25]])


def test_logsumexp_keeps_small_terms_and_drops_unweighted_ones():
    assert_allclose(ax.trace(sp.logsumexp, np.ones(2))(np.array([0.0, -50.0])), np.exp(-50.0))
    value, gradient = ax.trace(lambda x: sp.logsumexp(x, b=[2, 0]), np.ones(2)).value_and_gradient(np.array([0, 900.0]))
    assert_allclose([value, *gradient], [np.log(2), 1, 0])


def test_removable_singularities():
    expected = [0 if k % 2 else (-(np.pi**2)) ** (k // 2) / factorial(k + 1) for k in range(13)]
    assert_allclose(taylor(np.sinc, 0.0, 12), expected, rtol=1e-13)
    assert_allclose(taylor(sp.exprel, 0.0), [1, 1 / 2, 1 / 6, 1 / 24, 1 / 120])
    assert_allclose(taylor(lambda x: sp.inv_boxcox(1.0, x), 0.0, 2), np.e * np.array([1, -1 / 2, 11 / 24]))
    assert_allclose(taylor(lambda x: sp.spherical_jn(1, x), 0.0), [0, 1 / 3, 0, -1 / 30, 0])
    assert_allclose(taylor(sp.j1, 0.0), [0, 1 / 2, 0, -1 / 16, 0])
    assert_allclose(taylor(lambda x: sp.gammainc(2.0, x), 0.0), [0, 0, 1 / 2, -1 / 3, 1 / 8])


def test_a_zero_factor_removes_the_logarithm():
    assert_array_equal(taylor(lambda y: sp.xlogy(0.0, y), [0, -1, 2]), np.zeros((5, 3)))
    assert_array_equal(taylor(lambda y: sp.xlog1py(0.0, y), [-1, -2, 2]), np.zeros((5, 3)))
    tape = ax.trace(lambda x: sp.xlogy(x[0], x[1]), np.ones(2))
    assert_allclose(tape.hessian(np.array([0.0, 2.0])), [[0, 0.5], [0.5, 0]])


@pytest.mark.parametrize("name", ["spherical_jn", "polygamma"])
def test_an_order_may_be_a_parameter_but_not_a_variable(name):
    def f(x, order):
        return getattr(sp, name)(order, x)

    with pytest.raises(ax.TraceError, match=f"{name} with respect to its"):
        ax.trace(lambda x: f(1.5, x + 1), 2.0)
    slope = (f(1.5 + 1e-5, 3.0) - f(1.5 - 1e-5, 3.0)) / 2e-5
    assert_allclose(ax.trace(f, 1.0, 2.0).gradient(1.5, 3.0), slope, rtol=1e-7)
