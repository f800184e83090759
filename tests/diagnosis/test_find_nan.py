import numpy as np
import pytest
from problems import rosenbrock

import algopyx as ax

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def two_faults(x):
    harmless = np.where(x > 0, np.sqrt(x), 0.0)
    discarded = np.arcsin(x * 0.3)[:2]
    first = np.log(x)
    second = np.arccosh(x)
    return np.sum(second + first + harmless) + np.sum(discarded)


def test_the_first_nan_that_reaches_the_value():
    x = np.array([2.0, -1.0, 5.0])
    for f in (two_faults, ax.trace(two_faults, np.full(3, 2.0))):
        report = ax.find_nan(f, x)
        assert "log(-1), in entry [1]" in report
        assert f"line {two_faults.__code__.co_firstlineno + 3}: first = np.log(x)" in report
        assert ax.find_nan(f, np.array([2.0, 3.0, 5.0])) is None


def test_a_nan_in_the_derivative_alone():
    def f(x):
        root = np.sqrt(x)
        return np.sum(root * root)

    report = ax.find_nan(f, np.array([1.0, 0.0]))
    assert "derivative" in report and "root = np.sqrt(x)" in report


def test_a_nan_that_was_given():
    bad = np.array([1.0, np.nan])
    assert "in x" in ax.find_nan(np.exp, bad)
    assert "further argument" in ax.find_nan(np.multiply, np.ones(2), bad)
    assert "constant" in ax.find_nan(lambda x: x * bad, np.ones(2))


def test_a_nan_that_a_factorization_refuses():
    def f(x):
        return np.linalg.cholesky(np.diag(np.log(x)))[0, 0]

    for given in (f, ax.trace(f, np.full(2, 3.0))):
        assert "log(-1)" in ax.find_nan(given, np.array([3.0, -1.0]))
        with pytest.raises(np.linalg.LinAlgError, match="positive definite"):
            ax.find_nan(given, np.array([3.0, 0.5]))


@pytest.mark.parametrize(
    ("f", "x"),
    [
        (rosenbrock, np.linspace(-1, 2, 50)),
        (rosenbrock, np.ones(3)),
        (lambda x: np.log(x[0]) * np.sin(1e-6 * x[1]) + 1e6, np.array([1e-9, 1e6])),
        (lambda x: np.sin(1e4 * x), 1.0),
        (lambda x: x**3, 0.0),
        (lambda x: np.sum(np.sin(x) ** 2 + np.cos(x) ** 2), np.array([0.3, 0.4])),
        (lambda p: (np.linalg.inv(p["a"]), p["b"] * p["a"]), {"a": np.array([[2.0, 1.0], [0.0, 3.0]]), "b": 2.0}),
        (lambda x: x**2 if x > 0.999 else x, 1.0),
    ],
)
def test_right_derivatives_pass(f, x):
    report = ax.check_derivatives(f, x)
    assert report, report
    assert "First derivatives agree" in report and "Second derivatives agree" in report


def test_faults_are_put_in_words():
    x, factor = np.array([1.0, 2.0]), [1.0]
    stale = ax.trace(lambda x: x * factor[0], x)
    factor[0] = 2.0
    for f, words in [
        (lambda x: x[0] + x[1] * ax.stop_gradient(x[1]), "1 of x is wrong: it is 2, and finite differences give 4"),
        (lambda x: np.sum(x + (x - ax.stop_gradient(x)) ** 2), "second derivative"),
        (lambda x: np.sum(np.abs(x - 1)), "kink"),
        (lambda x: np.log(-x), "NaN"),
        (lambda x: np.sum(np.sqrt(x - 1) * np.sqrt(x - 1)), "No derivative"),
        (lambda x: x.tobytes(), "cannot be traced"),
        (stale, "differs from the function's"),
    ]:
        report = ax.check_derivatives(f, x)
        assert not report and words in report, report


@pytest.mark.parametrize(("factor", "right"), [(3.0, True), (3.001, False)])
def test_the_rule_of_a_primitive_is_checked(factor, right):
    cube = ax.primitive(lambda x: x**3, lambda primals, tangents: factor * primals[0] ** 2 * tangents[0])
    assert bool(ax.check_derivatives(cube, np.array([0.5, 2.0]))) is right
