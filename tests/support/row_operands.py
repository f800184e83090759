"""The matrices at which the rows of linear algebra are checked."""

import numpy as np
from checker import Case

_rng = np.random.default_rng(4)


def general(*shape):
    """Seeded by the shape, so that a new row changes no other."""
    return np.random.default_rng(shape).uniform(-1, 1, shape)


def regular(*shape):
    """Well conditioned, with pivots that are neither on the diagonal nor nearly tied."""
    return np.roll(0.5 * general(*shape) + 2 * np.eye(*shape[-2:]), 1, axis=-2)


def positive(*shape):
    """Either triangle makes a positive definite matrix, and they differ."""
    return 0.4 * general(*shape) + 2 * np.eye(shape[-1])


def operands(name, f, a, b):
    """Both operands varying; then each constant in turn."""

    def split(x):
        return x[: a.size].reshape(a.shape), x[a.size :].reshape(b.shape)

    def each(x):
        left, right = split(x)
        return f(left, right), f(a, right), f(left, b)

    return Case(name, each, np.concatenate([a.ravel(), b.ravel()]))


A, B, V, S = regular(3, 3), general(3, 2), general(3), positive(3, 3)
STABLE = 0.4 * general(3, 3)


def spread(*shape):
    """Singular values and eigenvalues well apart, and no sign of a factor close to changing."""
    rows, columns = shape[-2:]
    return _rng.uniform(0.15, 0.45, shape) + np.eye(rows, columns) * np.linspace(2.0, 1.5 * columns + 1, columns)


SQUARE, TALL, WIDE, STACK = spread(3, 3), spread(5, 3), spread(2, 4), spread(2, 3, 3)
DEFINITE, RIGHT = SQUARE @ SQUARE.T / 9, _rng.normal(size=(5, 2))
SPIRAL = np.array([[-1.0, -3.0, 0.5], [2.0, -0.5, 0.3], [0.1, 0.2, 2.0]])  # a complex pair with a negative real part


def low_rank(x):
    return x[:, :2] @ (x[:3, 1:].T + 1.0)
