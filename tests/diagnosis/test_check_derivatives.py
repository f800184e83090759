"""`check_derivatives` passes right derivatives, and describes wrong ones."""

import numpy as np
import pytest
from problems import rosenbrock

import algopyx as ax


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
    with pytest.warns(ax.TapeWarning, match="has changed"):
        stale(x)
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
