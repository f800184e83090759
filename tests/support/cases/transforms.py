import numpy as np
from checker import Case
from scipy.special import lambertw

import algopyx as ax

V = np.array([0.7, -0.3, 0.9])
TIMES = np.linspace(0.1, 1.0, 5)


def pendulum(p):
    def step(state, t):
        angle, speed, clock = state
        return (angle + 0.2 * speed, speed - p[2] * np.sin(angle * t), clock + 1.0), angle * np.sqrt(clock)

    (angle, speed, _), path = ax.scan(step, (p[0], p[1], 0.0), TIMES * p[2])
    return angle * speed, path


def loop_of_loops(x):
    def outer(y, row):
        return ax.scan(lambda z, _: (np.tanh(z * row + y[::-1]), None), y, length=2)[0], None

    return ax.scan(outer, x, np.outer(TIMES[:2], x))[0]


def intersection(p):
    return ax.root(lambda z, a: np.array([z[0] ** 3 + z[1] - a, np.exp(z[1] * p[2]) - z[0] + p[1]]), np.ones(2), p[0])


def lambert_jvp(primals, tangents):
    w = lambert(*primals)
    return tangents[0] / (np.exp(w) * (1 + w))


def solve_jvp(primals, tangents):
    (a, b), (da, db) = primals, tangents
    return solve(a, db - da @ solve(a, b))


lambert = ax.primitive(lambda x: lambertw(x).real, lambert_jvp)
solve = ax.primitive(np.linalg.solve, solve_jvp)

CASES = [
    Case("scan", pendulum, V),
    Case("scan in a scan", loop_of_loops, V),
    Case("root of a number", lambda a: ax.root(lambda z: z * np.exp(z) - a, 0.0), 1.3),
    Case("root of a system", intersection, V),
    Case("primitive", lambda x: lambert(1 + x * x[0]), V),
    Case("primitive that its rule applies to tangents", lambda x: solve(np.eye(2) + np.outer(x[1:], x[:2]), x[1:]), V),
    Case("stop_gradient", lambda x: x * x * ax.stop_gradient(np.sign(x) + x * 0), V),
    Case("ode_taylor", lambda x: ax.ode_taylor(lambda y: np.sin(y[::-1]) * x[2], x[:2], 3), V),
]
