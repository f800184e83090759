import numpy as np
from checker import Case
from scipy.integrate import quad, quad_vec


def with_a_moving_jump(p):
    """SciPy needs the break point to be accurate enough for an oracle."""
    value, error = quad(lambda x: np.where(x < p[0], np.exp(p[1] * x), x), 0, 1 + p[1], points=[p[0]])
    return value if error < 1e-6 else 0.0


CASES = [
    Case("quad", with_a_moving_jump, [0.4, 0.7]),
    Case("quad_vec", lambda p: quad_vec(lambda x: np.cos(x * p), 0, 1)[0], [0.4, 0.7]),
]
