"""Calls that no solver operation can hold are traced step by step, with a warning, where SciPy's code allows it."""

import gc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

import algopyx as ax

P, ELSEWHERE = np.array([0.7, 1.3]), np.array([0.9, 1.1])
TIGHT = {"rtol": 1e-10, "atol": 1e-12}


def warm_started(p):
    last = [1.0]

    def rate(t, y):
        for _ in range(4):  # the square root of y², by Heron's rule
            last[0] = (last[0] + y[0] ** 2 / last[0]) / 2
        return [-p[0] * last[0]]

    return integrate.solve_ivp(rate, (0, 1), p[1:], **TIGHT).y[0, -1]


def catching(p):
    def rate(t, y):
        try:
            return [-p[0] / (1 / float(y[0]))]
        except ZeroDivisionError:
            return [0.0]

    return integrate.solve_ivp(rate, (0, 1), p[1:], **TIGHT).y[0, -1]


def extrapolated(p):
    return integrate.solve_ivp(lambda t, y: -p[0] * y, (0, 0.999), p[1:], dense_output=True, **TIGHT).sol(1.0)[0]


def monitored(p):
    target, seen = p[1] * np.exp(-p[0]), []
    return optimize.minimize(
        lambda z: (z[0] - target) ** 2, [0.0], jac=lambda z: 2 * (z - target), callback=seen.append
    ).x[0]


def with_a_norm(p):
    return p[1] - integrate.quad_vec(lambda t: p[0] * p[1] * np.exp(-p[0] * t), 0, 1, norm=abs)[0]


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (warm_started, "another result"),
        (catching, "function catches"),
        (extrapolated, "inside its span"),
        (monitored, "callback="),
        (with_a_norm, "norm="),
    ],
)
def test_the_derivative_of_the_steps_comes_with_one_warning(f, cause):
    with pytest.warns(ax.TapeWarning, match=f"step by step(.|\n)*{cause}") as caught:
        gradient = ax.trace(f, P).gradient(ELSEWHERE)
    assert [warning.filename for warning in caught if "step by step" in str(warning.message)] == [__file__]
    assert_allclose(gradient, np.exp(-0.9) * np.array([-1.1, 1.0]), rtol=1e-6)


def test_a_replay_may_be_the_first_to_need_it():
    def f(t):
        return integrate.solve_ivp(lambda s, y: -y * t, (0, 1), [1.0], dense_output=True, **TIGHT).sol(t)[0]

    tape = ax.trace(f, 0.5)
    with pytest.warns(ax.TapeWarning, match="inside its span"):
        assert_allclose(tape.gradient(1.001), -2.002 * np.exp(-(1.001**2)), rtol=1e-6)


@pytest.mark.parametrize("name", ["lsoda", "vode", "zvode", "dopri5", "dop853"])
def test_compiled_steppers_are_refused_before_they_see_a_traced_array(name):
    with pytest.raises(ax.TraceError, match=r"use solve_ivp(.|\n)*test_by_iterations"):
        ax.trace(lambda p: integrate.ode(lambda t, y: -y).set_integrator(name).set_initial_value(p).integrate(1.0), P)
    gc.collect()  # which would meet an array that SciPy had freed too early
