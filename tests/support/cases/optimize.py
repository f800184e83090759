import numpy as np
from checker import Case
from scipy import optimize

V = np.array([0.7, 0.3])


def kepler(p):
    return optimize.brentq(lambda z: z - p[1] * np.sin(z) - p[0], 0.0, 3.0, xtol=1e-15)


def cubics(p):
    return optimize.newton(lambda z: z**3 + z - p, np.ones(2), lambda z: 3 * z**2 + 1, tol=1e-14)


def on_a_line(p):
    line = {"type": "eq", "fun": lambda z: z[0] + z[1] - p[0], "jac": lambda z: np.ones(2)}
    return optimize.minimize(
        lambda z: (z @ z / 2 - z[0] * p[1] ** 2, z - [p[1] ** 2, 0]), V, jac=True, constraints=line
    ).x


CASES = [
    Case("brentq", kepler, V),
    Case("newton", lambda a: optimize.newton(lambda z: z**3 + z - a, 1.0, tol=1e-12), 0.7),
    Case("newton on an array", cubics, V),
    Case("minimize with a constraint", on_a_line, V),
]
