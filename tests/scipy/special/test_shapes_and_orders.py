"""Derivatives in shapes, orders and parameters, alone and mixed with the argument."""

import json
import os
import signal
import threading
from contextlib import suppress
from math import factorial

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from one_call import taylor
from scipy import special as sp
from scipy import stats
from special_references import FILE
from versions import OLD_SCIPY

import algopyx as ax
from algopyx._ops.elementwise.partials import Partial

REFERENCES = json.loads(FILE.read_text())


def named(name):
    """ "airy.2" is one of a ufunc's results, and "gamma.logsf" a method that takes its argument last."""
    owner, _, part = name.partition(".")
    if part.isdigit():
        return lambda *args: getattr(sp, owner)(*args)[int(part)]
    return (lambda *args: getattr(getattr(stats, owner), part)(args[-1], *args[:-1])) if part else getattr(sp, name)


def partial_derivative(f, points, orders):
    """The argument with the highest order takes a Taylor series, and the others nested gradients."""

    def derived(g, k):
        return lambda *args: ax.grad(lambda x: np.sum(g(*args[:k], x, *args[k + 1 :])))(args[k])

    columns, last = list(points.T), int(np.argmax(orders))
    for k, order in enumerate(orders):
        for _ in range(order * (k != last)):
            f = derived(f, k)
    tape = ax.trace(lambda x, others: f(*others[:last], x, *others[last + 1 :]), columns[last] * 0.999, points.T)
    return tape.taylor(columns[last], np.ones(len(points)), orders[last], points.T)[-1] * factorial(orders[last])


def errors(name, orders, rows):
    """NaN where the derivative is refused."""
    with suppress(ax.DerivativeError):
        return abs(partial_derivative(named(name), rows[:, :-1], orders) / rows[:, -1] - 1)
    return np.concatenate([errors(name, orders, row[None]) for row in rows]) if len(rows) > 1 else [np.nan]


@pytest.mark.parametrize("name", REFERENCES)
def test_against_mpmath(name):
    for orders, rows in REFERENCES[name]:
        found = errors(name, orders, np.array(rows))
        assert np.isnan(found).sum() <= (sum(orders) > 2), orders
        assert np.nanmax(found) < (2e-10 if sum(orders) <= 2 else 1e-8), orders


@pytest.mark.parametrize(
    ("f", "exact", "x"),
    [
        (lambda a: sp.gammaincc(a, 2.5), lambda a: mp.gammainc(a, 2.5, regularized=True), 2.0),
        (lambda a: sp.betainc(a, 3.0, 0.4), lambda a: mp.betainc(a, 3, 0, 0.4, regularized=True), 2.0),
        (lambda v: sp.jv(v, 7.0), lambda v: mp.besselj(v, 7), 0.0),
        (lambda v: sp.iv(v, v + 1), lambda v: mp.besseli(v, v + 1), 1.0),
        (lambda a: sp.hyp2f1(a, 1.5, 2.0, -a), lambda a: mp.hyp2f1(a, 1.5, 2, -a), 0.5),
        (sp.ellipk, mp.ellipk, 0.0),
    ],
)
def test_tenth_order(f, exact, x):
    with mp.workdps(20):
        assert_allclose(taylor(f, x, 10), np.array(mp.taylor(exact, x, 10), float), rtol=1e-9)


SWEPT = [
    *(sp.gammainc, sp.gammaincc, sp.gammaincinv, sp.gammainccinv, sp.stdtr, sp.chdtri, sp.jv, sp.yv, sp.ive, sp.kve),
    *(sp.betaincinv, sp.bdtr, sp.bdtrc, sp.nbdtr, sp.nbdtrc, sp.powm1, sp.airy, sp.airye, sp.ellipj, sp.ellipkinc),
    *(sp.hyp0f1, sp.hyp1f1, sp.elliprc, sp.elliprf),
    *(() if OLD_SCIPY else (sp.fdtri, sp.pdtri, sp.bdtri)),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("f", SWEPT, ids=lambda f: f.__name__)
def test_the_values_and_the_domain_are_scipys(f):
    numbers = np.array([0.0, 1e-3, 0.5, -0.5, 1.0, 2.0, -3.0, 7.0, 30.5, np.nan])
    x = np.array([grid.ravel() for grid in np.meshgrid(*[numbers] * f.nin)])
    assert_allclose(ax.trace(lambda x: f(*x), np.ones_like(x))(x), f(*x), rtol=1e-11, atol=1e-15)


@pytest.mark.parametrize("f", [sp.chndtr, sp.nbdtri], ids=lambda f: f.__name__)
def test_the_values_are_scipys(f):
    x = np.array([grid.ravel() for grid in np.meshgrid([0.0, 1, 7], [1.0, 4, 30], [0.0, 0.3, 1])])
    assert_allclose(ax.trace(lambda x: f(*x), np.ones_like(x))(x), f(*x), rtol=1e-6 if OLD_SCIPY else 1e-12)


def test_the_ends_of_the_support_do_not_move_with_a_shape():
    assert_array_equal(taylor(lambda a: sp.gammainc(a, [0, np.inf]), 0.7, 3), [[0, 1], *[[0, 0]] * 3])
    assert_array_equal(taylor(lambda a: sp.betaincc(a, 2 * a, [0, 1]), 0.7, 3), [[1, 0], *[[0, 0]] * 3])
    assert_array_equal(taylor(lambda a: sp.betaincinv(a, 2 * a, [0, 1]), 0.7, 3), [[0, 1], *[[0, 0]] * 3])
    assert_array_equal(taylor(lambda df: sp.stdtr(df, [-np.inf, 0, np.inf]), 0.7, 3), [[0, 0.5, 1], *[[0, 0, 0]] * 3])
    assert_array_equal(taylor(lambda v: sp.jv(v, 0.0), 1.5, 3), [0, 0, 0, 0])


def test_nothing_is_refused_in_the_bulk_of_a_distribution():
    for family, shapes in [(stats.gamma, [1000.0]), (stats.beta, [40.0, 200.0]), (stats.t, [30.0])]:
        points = family.ppf(np.linspace(0.01, 0.99, 60), *shapes)
        assert np.isfinite(taylor(lambda p, f=family.logsf, x=points: f(x, *p), shapes)).all()


def test_beside_a_pole():
    """At a whole a, the pole in b cancels; its remainder must not pass for the derivative."""
    for b in (-3.9999, -3.9999999):
        with suppress(ax.DerivativeError), mp.workdps(50):
            exact = mp.diff(lambda b: mp.hyp1f1(6, b, -100), b)
            assert_allclose(ax.grad(lambda b: sp.hyp1f1(6, b, -100.0))(b), float(exact), rtol=1e-9)


def test_the_order_zero_of_iv_has_an_exponentially_small_slope():
    x = np.array([0.5, 15.0, 80.0])
    assert_allclose(ax.jacobian(lambda v: sp.iv(v, x))(0.0), -sp.k0(x), rtol=1e-12)


def test_derivatives_that_vanish_are_not_refused():
    assert_allclose(taylor(lambda x: stats.gamma.logsf(x, 1.0), [0.3, 1.9, 30], 4)[2:], 0, atol=1e-12)
    assert_array_equal(taylor(lambda v: sp.kv(v, 2.0), 0.0)[1::2], 0)
    assert_allclose(taylor(lambda x: sp.hyp1f1(-2, 3, x), 1.0), [5 / 12, -1 / 2, 1 / 12, 0, 0])
    assert_allclose(taylor(lambda x: sp.hyp2f1(-1, 2, -3, x), 4.0, 2), [11 / 3, 2 / 3, 0])


@pytest.mark.parametrize(
    ("f", "x"),
    [
        (lambda v: sp.jv(v, 0.0), 0.0),  # a jump
        (lambda v: sp.jv(v, -1.0), 2.0),  # complex on both sides
        (lambda a: sp.hyp2f1(a, 1, 2, 3.0), -1.0),
        (lambda a: sp.gammainc(a, 1e15), 1e15),  # too many terms
        (lambda a: sp.hyperu(a, 2.5, 1.0), -1e4 + 0.5),
    ],
)
def test_what_cannot_be_vouched_for_is_an_error(f, x):
    if np.isfinite(f(x)):
        with pytest.raises(ax.DerivativeError, match="cannot be computed to ten digits"):
            ax.grad(f)(x)


def test_hostile_arguments_neither_hang_nor_crash():
    numbers = np.array([0.0, 1e-310, -1.0, 1e300, -1e300, np.inf, np.nan])
    assert np.isnan(
        ax.trace(lambda x: sp.hyp1f1(*x), np.ones((3, 2)))(np.array([[-np.inf, 2], [3, 3], [1, np.inf]]))
    ).all()
    for name, arity in {"beta.logsf": 3, "t.logcdf": 2, "yv": 2, "kve": 2, "elliprd": 3, "zeta": 2}.items():
        x = np.array([grid.ravel() for grid in np.meshgrid(*[numbers] * arity)])
        f = named(name)
        with suppress(ax.DerivativeError):
            ax.trace(lambda x, f=f: f(*x), np.ones_like(x)).jvp(x, np.ones_like(x))


@pytest.mark.parametrize(
    ("family", "orders", "shapes"),
    [
        ("nothing", (1,), [()]),
        ("jv", (1,), [()]),
        ("jv", (1, 0), [()]),
        ("jv", (-1, 0), [(), ()]),
        ("jv", (40, 40), [(), ()]),
        ("jv", (1, 0), [(2,), (3,)]),
    ],
)
def test_a_forged_operation_is_rejected(family, orders, shapes):
    with pytest.raises(ValueError, match=family):
        Partial(family, orders).shape(*shapes)


def test_ctrl_c_stops_a_long_kernel():
    a = np.full(10**5, 1e9)
    tape = ax.trace(lambda a: np.sum(sp.gammainc(a, 1e9)), a)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        tape.gradient(a)
    assert_allclose(tape.gradient(a * 0 + 2), 0)


def test_the_pattern_is_that_of_an_elementwise_function():
    tape = ax.trace(lambda x: sp.kv(x, 2.0) + sp.betainc(x, 2.0, 0.3), np.ones(5))
    assert tape.jacobian(np.ones(5), sparse=True).nnz == 5


def test_a_utpm():
    line = ax.UTPM(np.array([[2.0], [1.0], [0.0]]))
    assert_allclose(sp.polygamma(1, line).data[:, 0], sp.polygamma([1, 2, 3], 2.0) / [1, 1, 2])
    assert_allclose(sp.kv(line, 1.5).data[:, 0], np.array(mp.taylor(lambda v: mp.besselk(v, 1.5), 2, 2), float))
