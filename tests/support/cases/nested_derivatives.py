import numpy as np
from checker import Case

import algopyx as ax

V = np.array([0.7, -1.3, 1.9])
TIMES = np.array([0.3, 0.9, 1.7, 2.4])


def model(p, t):
    return p[0] * np.exp(p[1] * t) + np.sin(p[2] * t)


def energy(x):
    return np.sum(np.cos(x[1:] * x[:-1])) + x[0] ** 3 * x[2]


def determinant(x):
    return np.linalg.det(np.outer(x, np.sin(x)) + np.diag(2 + x * x))


TAPE = ax.trace(model, V, TIMES)
EIGENVALUES = ax.trace(lambda x: np.linalg.eigvalsh(np.diag(x) + 0.1 * np.outer(x, x)), V)

CASES = [
    Case("grad", ax.grad(energy), V),
    Case("jacobian, forwards, at a constant", lambda t: ax.jacobian(model)(V, t), TIMES),
    Case("jacobian, backwards", lambda p: ax.jacobian(model)(p, TIMES[:2] * p[0]), V),
    Case("hessian and hvp", lambda x: (ax.hessian(energy)(x), ax.hvp(energy)(x, x * x)), V),
    Case("a rule with a careful route", ax.grad(determinant), V),
    Case("a series of eigenvalues", lambda x: EIGENVALUES.taylor(x, V[::-1], 2), V),
    Case("a tape", lambda p: (TAPE(p, TIMES * p[0]), TAPE.vjp(p, TIMES * p[1], TIMES)), V),
]
