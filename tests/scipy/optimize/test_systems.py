import numpy as np
import pytest
from closed_forms import assert_matches
from numpy.testing import assert_allclose
from scipy.optimize import fsolve, root

import algopyx as ax

P, Q = np.array([2.0, 0.5]), np.array([2.3, 0.6])


def equations(z, p):
    return [z[0] * z[1] - p[0], z[0] / z[1] - p[1]]


def jacobian(z, p):
    return np.array([[z[1], z[0]], [1 / z[1], -z[0] / z[1] ** 2]])


def exact(p):
    return np.sqrt(np.array([p[0] * p[1], p[0] / p[1]]))


SOLVERS = {
    "fsolve": lambda p: fsolve(equations, [1, 2], p, xtol=1e-12),
    "traced start": lambda p: fsolve(lambda z: equations(z, p), [[p[1]], [2.0]], diag=[1, 2], factor=10, epsfcn=1e-12),
    "fprime": lambda p: fsolve(equations, P[::-1], (p,), lambda z, p: jacobian(z, p).T, col_deriv=True, xtol=1e-12),
    "band": lambda p: fsolve(equations, P[::-1], (p,), band=(1, 1), maxfev=99, full_output=True)[0],
    "hybr": lambda p: root(equations, [1, 2], (p,), jac=jacobian, tol=1e-12).x,
    "joined": lambda p: root(lambda z: (equations(z, p), jacobian(z, p)), [1, 2], method="lm", jac=True).x,
    "broyden1": lambda p: root(equations, [1, 2], (p,), "broyden1", tol=1e-11).x,
    "krylov": lambda p: root(equations, [1, 2], (p,), "krylov", options={"fatol": 1e-11, "jac_options": {}}).x,
    "more equations": lambda p: root(lambda z: np.append(z - exact(p) + 1, z - exact(p) - 1), P, method="lm").x,
}


@pytest.mark.parametrize("name", SOLVERS)
def test_closed_form(name):
    assert_matches(SOLVERS[name], exact, P, Q, 1e-7)


def test_an_unknown_of_one_entry_may_branch():
    assert_matches(
        lambda a: fsolve(lambda z: z**2 - a if z > 1 else z - a, 0.1), lambda a: a[None] ** 0.5, 0.5, 3.0, 1e-8
    )


def test_results():
    def f(p):
        x, details, status, message = fsolve(equations, [1, 2], p, full_output=True)
        found = root(equations, [1, 2], p)
        assert status == 1 and message == found.message == "The solution converged." and found.success is True
        assert (details.keys(), found.keys()) == (plain[1].keys(), root(equations, [1, 2], Q).keys())
        assert "success: True" in repr(found)
        return np.hstack([x, details["fvec"], found.fun, details["nfev"]])

    plain = fsolve(equations, [1, 2], Q, full_output=True)
    assert_allclose(ax.trace(f, P)(Q), [*plain[0], 0, 0, 0, 0, plain[1]["nfev"]], atol=1e-9)
    with pytest.raises(ax.TraceError, match=r"`fjac` in the result of scipy.optimize.root(.|\n)*test_systems"):
        ax.trace(lambda p: root(equations, [1, 2], p).fjac, P)


def test_a_solve_that_fails_warns_as_scipy_does_and_has_no_derivative():
    tape = ax.trace(lambda a: fsolve(lambda z: z**2 - a, 1.0)[0], 2.0)
    with pytest.warns(RuntimeWarning, match="not making good progress"):
        assert abs(tape(-1.0)) < 0.1
        with pytest.raises(ax.DerivativeError, match="not converged"):
            tape.gradient(-1.0)
    assert_allclose(tape.gradient(4.0), 0.25)


@pytest.mark.parametrize(
    "singular",
    [
        lambda z, a: [z[0] ** 2 - (a - 1), z[1] - 1],
        lambda z, a: [z[0] + z[1] - a, 2 * (z[0] + z[1] - a)],
        lambda z, a: [0.1 * z[0] + 0.3 * z[1] - a, (z[0] + 3 * z[1]) / 7 - a / 0.7],
    ],
)
def test_a_singular_root_has_no_derivative(singular):
    with pytest.raises(ax.DerivativeError):
        ax.grad(lambda a: root(singular, [0.5, 0.2], a, "lm").x[0])(1.0)


def test_a_root_with_entries_that_are_zero_or_tiny():
    def f(p):
        return fsolve(
            lambda z: [np.exp(z[0]) - p[0] / z[1], z[1] - p[1], 1e9 * z[2] - z[1] ** 2], [0.1, 1, 0], xtol=1e-12
        )

    assert_matches(f, lambda p: np.array([np.log(p[0] / p[1]), p[1], 1e-9 * p[1] ** 2]), P, [0.7, 0.7])


def test_too_few_equations_are_scipys_error():
    with pytest.raises(TypeError, match=r"mismatch between the input and output(.|\n)*test_systems"):
        ax.trace(lambda a: fsolve(lambda z: z[:2] - a, np.ones(3)), 1.0)
