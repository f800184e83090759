import warnings

import numpy as np
from checker import Case
from scipy.integrate import solve_ivp

TIGHT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13}
WEIGHTS = np.linspace(0.5, 1.5, 24)


def braked_fall(p):
    def ground(t, y):
        return y[0]

    def rate(t, y):
        return [y[1], -p[0] - (p[1] if t > 0.5 else 0.0)]

    ground.terminal = True
    solution = solve_ivp(rate, (0, 9), [1.0, p[2]], t_eval=p[2:], events=ground, **TIGHT)
    return solution.y[:, 0] + solution.t_events[0]


def many_decays(p):
    rates = np.sin(WEIGHTS * p[0]) + p[1]
    return solve_ivp(lambda t, y: -rates * y, (0, 1), WEIGHTS, **TIGHT).y[::8, -1]


def even_steps(p):
    with warnings.catch_warnings(action="ignore"):
        return solve_ivp(lambda t, y: -p[0] * y, (0, 0.5), p[1:], "DOP853", first_step=0.125, max_step=0.125).y[0] * 1


CASES = [
    Case("a differential equation with a switch and an event", braked_fall, [1.1, 0.4, 0.8], tolerance=1e-5),
    Case("a differential equation with many parameters", many_decays, [0.7, 0.3], tolerance=1e-6),
    Case("the steps of a differential equation", even_steps, [0.7, 0.3], tolerance=1e-6),
]
