"""A term that is constant, or has underflowed, has no derivative, whatever its rules give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import algopyx as ax

TIMES, EDGES = np.array([0.0, 0.5, 2.0]), np.array([-np.inf, 0.5, 2.0, np.inf])


def distances(p):
    return np.sqrt(((p[:, None] - p) ** 2).sum(-1))


# Each with the same function, up to a constant, without the singular entries.
PAIRS = {
    "power": (lambda p, t: np.exp(-((t / p[0]) ** p[1])).sum(), TIMES, TIMES[1:]),
    "logarithm": (lambda p, t: np.exp(p[1] * np.log(t / p[0])).sum(), TIMES, TIMES[1:]),
    "Hill": (lambda p, t: (1 / (1 + (p[0] / t) ** p[1])).sum(), TIMES, TIMES[1:]),
    "root": (lambda p, t: special.erfc(p[0] / np.sqrt(p[1] * t)).sum(), TIMES, TIMES[1:]),
    "probit": (lambda p, e: special.ndtr((e - p[0]) / p[1]).sum(), EDGES, EDGES[1:-1]),
    "arctan": (lambda p, e: np.arctan(e * p[0] + p[1]).sum(), EDGES, EDGES[1:-1]),
    "sigmoid": (lambda p, t: (1 / (1 + np.exp(p[0] * t - p[1]))).sum(), np.array([900.0, 1.0]), np.ones(1)),
    "underflow": (lambda p, t: np.sqrt(np.exp(-p[0] * t) * p[1]).sum(), np.array([9e3, 1.0]), np.ones(1)),
}


@pytest.mark.parametrize("name", PAIRS)
def test_singular_data_adds_nothing(name, each_tier):
    f, data, regular = PAIRS[name]
    with np.errstate(all="ignore"):
        tape, plain = ax.trace(f, np.ones(2), data), ax.trace(f, np.ones(2), regular)
    for p in np.array([[1.3, 0.6], [2.0, 0.8]]):
        assert_allclose(tape.gradient(p, data), plain.gradient(p, regular))
        assert_allclose(tape.hessian(p, data), plain.hessian(p, regular))


def test_fit_from_time_zero():
    t = np.linspace(0, 5, 20)
    fit = ax.least_squares(lambda p: np.exp(-((t / p[0]) ** p[1])) - np.exp(-((t / 2) ** 0.6)), [1.0, 1.0])
    assert_allclose(fit.x, [2, 0.6], rtol=1e-5)


def test_closed_forms():
    assert_allclose(ax.grad(lambda x: np.sum(1 / (1 + np.exp(-x))))(np.array([-800.0, 0.0])), [0, 0.25])
    assert_allclose(ax.grad(lambda s: special.ndtr(EDGES[[0, 2, 3]] / s).sum())(1.0), -2 * stats.norm.pdf(2.0))
    x = np.array([[1.0, 2.0, 3.0]])
    assert not ax.trace(lambda z: np.std(z, axis=0), x).taylor(x, x, 2).any()


@pytest.mark.parametrize("of", [distances, lambda p: np.linalg.norm(p[:, None] - p, axis=-1)])
def test_diagonal_of_distances(of):
    p = np.array([[0.0], [1.0]])
    tape = ax.trace(lambda p: np.exp(-of(p)).sum(), p)
    assert_allclose(tape.gradient(p).ravel(), [2 / np.e, -2 / np.e])
    assert_allclose(tape.hessian(p).reshape(2, 2), 2 / np.e * np.array([[1, -1], [-1, 1]]))


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.sqrt(x[0]) ** 2,
        lambda x: 1 / (1 / x[0]),
        lambda x: np.sqrt(np.maximum(x[0], 0) * np.maximum(x[1], 0)),
        lambda x: distances(x[:, None]).sum(),
    ],
)
def test_singular_at_the_point_alone_is_still_an_error(f):
    with np.errstate(all="ignore"), pytest.raises(ax.DerivativeError):
        ax.grad(f)(np.zeros(2))
