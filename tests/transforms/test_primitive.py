"""Operations and derivatives that the user defines."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import factorial

import algopyx as ax

X = np.array([0.5, -1.5, 2.0])


def exp_jvp(primals, tangents):
    return ax.primitive(np.exp, exp_jvp)(*primals) * tangents[0]


def test_the_value_gets_plain_arguments_once_for_each_point():
    seen = []

    def value(x):
        seen.append(type(x))
        return math.exp(x) * ax.grad(lambda y: y)(x).item()

    exp = ax.primitive(value, lambda primals, tangents: exp(*primals) * tangents[0])
    tape = ax.trace(exp, 0.0)
    seen.clear()
    assert_allclose(tape.taylor(1.0, 1.0, 6), math.e / factorial(np.arange(7)))
    assert seen == [np.float64]
    assert exp(0.0) == 1.0


def test_rules_may_go_on_making_primitives():
    def power(n):
        return ax.primitive(lambda x: x**n, lambda primals, tangents: n * power(n - 1)(*primals) * tangents[0])

    assert_allclose(ax.trace(power(2.5), 2.0).taylor(1.0, 1.0, 3), [1, 2.5, 1.875, 0.3125])


def test_fixed_arguments_and_several_results():
    def value(x, n, mode):
        return x**n, np.sum(x) if mode == "sum" else 0.0

    def jvp(primals, tangents):
        x, n, _ = primals
        return n * x ** (n - 1) * tangents[0], np.sum(tangents[0])

    both = ax.primitive(value, jvp)
    gradient = ax.grad(lambda x: np.sum(both(x, 2, "sum")[0]) + both(x, 3, "sum")[0][0] + both(x, 3, "sum")[1])
    assert_allclose(gradient(X), 2 * X + [0.75, 0, 0] + 1)


def test_an_argument_that_is_not_differentiated_adds_no_nan():
    power = ax.primitive(np.power, lambda p, t: p[1] * p[0] ** (p[1] - 1) * t[0] + np.log(p[0]) * power(*p) * t[1])
    assert_allclose(ax.jacobian(power)(X, 3.0), np.diag(3 * X**2))


def test_the_value_may_keep_and_change_its_arguments():
    kept = []

    def double(x):
        x *= 2
        for old in kept:
            old[...] = np.nan
        kept.append(x)
        return x

    doubled = ax.primitive(double, lambda primals, tangents: 2 * tangents[0])
    tape = ax.trace(lambda x: doubled(np.sin(x)) + doubled(x) + np.sin(x), X)
    for x in (X, 2 * X):
        assert_allclose(tape(x), 3 * np.sin(x) + 2 * x)


def test_errors_of_the_value_leave_the_tape_usable():
    def value(x):
        if x[0] > 5:
            raise KeyError("too large")
        return x if x[0] > 0 else x[:2]

    tape = ax.trace(lambda x: np.sum(ax.primitive(value, lambda primals, tangents: tangents[0])(x)), X)
    with pytest.raises(KeyError, match="too large"):
        tape.gradient(20 * X)
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        tape(-X)
    assert_allclose(tape.gradient(X), np.ones(3))


@pytest.mark.parametrize(
    "rule",
    [
        lambda x, t: x * t * t,
        lambda x, t: x + t,
        lambda x, t: x * abs(t),
        lambda x, t: np.cos(x),
        lambda x, t: np.where(t > 0, t, 0),
        lambda x, t: np.sort(t),
        lambda x, t: ax.stop_gradient(t),
    ],
)
def test_a_rule_that_is_not_linear_is_refused(rule):
    with pytest.raises(ax.TraceError, match="linear in the tangents"):
        ax.trace(ax.primitive(np.sin, lambda primals, tangents: rule(*primals, *tangents)), np.zeros(3))


def test_bad_rules():
    with pytest.raises(ax.TraceError, match=r"np\.where"):
        ax.trace(ax.primitive(abs, lambda p, t: t[0] if p[0] > 0 else -t[0]), 1.0)
    with pytest.raises(ValueError, match="has shape"):
        ax.trace(ax.primitive(np.sum, lambda p, t: t[0]), X)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: ax.primitive(lambda y: x * y, lambda p, t: t[0])(x),
        lambda x: ax.primitive(lambda y: x, lambda p, t: t[0])(x),
        lambda x: ax.primitive(np.sin, lambda p, t: np.cos(x) * t[0])(x),
    ],
)
def test_traced_values_in_closures_are_refused(f):
    with pytest.raises(ax.TraceError, match="closure"):
        ax.trace(f, X)


def test_in_a_scan_on_polynomials_and_pickled():
    exp = pickle.loads(pickle.dumps(ax.primitive(np.exp, exp_jvp)))
    twice = ax.grad(lambda x: ax.scan(lambda s, _: (exp(s), None), x, length=2)[0])
    assert_allclose(twice(0.5), np.exp(np.exp(0.5) + 0.5))
    assert_allclose(exp(ax.UTPM([[0.0], [1.0], [0.0]])).data[:, 0], [1, 1, 0.5])
