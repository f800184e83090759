"""Taylor coefficients of matrix functions from mpmath, by interpolation at many digits."""

import mpmath
import numpy as np

_STEP = "1e-18"


def as_array(matrix):
    return np.array(matrix.tolist(), dtype=object)


def precise_series(f, curve):
    """The series of each of f's results along the curve. Only t > 0 is sampled, which orders branches that meet."""
    count = len(curve) + 1
    with mpmath.workdps(20 * count + 40):
        step = mpmath.mpf(_STEP)
        matrices = [mpmath.matrix(coefficient.tolist()) for coefficient in curve]
        samples = [
            f(sum((m * (k * step) ** d for d, m in enumerate(matrices[1:], 1)), matrices[0]))
            for k in range(1, count + 1)
        ]
        weights = as_array(mpmath.matrix([[k**d for d in range(count)] for k in range(1, count + 1)]) ** -1)
        scaled = np.array([weights[d] / step**d for d in range(len(curve))])
        return [
            np.tensordot(scaled, np.array([as_array(m) for m in result]), 1).astype(float) for result in zip(*samples)
        ]


def with_signs_of(columns, model):
    """The signs that turn mpmath's columns the way of NumPy's, as a diagonal matrix."""
    return mpmath.diag(np.sign((as_array(columns).astype(float) * model).sum(0)).tolist())
