import numpy as np
from checker import Case
from row_operands import general, operands
from scipy import interpolate, ndimage, signal
from scipy.spatial.transform import Rotation

KNOTS = np.arange(4.0)
TABLE = interpolate.RegularGridInterpolator((KNOTS, KNOTS[:3]), general(4, 3))

CASES = [
    Case("cubic", lambda x: interpolate.CubicSpline(KNOTS + 0.2 * x, x**2)(x[1:3] + 1.5), [0.3, -0.9, 0.8, 0.5]),
    Case("grid", lambda x: np.sin(TABLE(x)), [[0.4, 1.3], [2.6, 0.5]]),
    operands("window_sums", lambda a, b: signal.convolve(a, b, "same"), general(3, 4), general(2, 3)),
    Case("window_sums, few results", lambda x: signal.correlate(x, x[1:, 1:], "valid"), general(3, 4)),
    Case("window_sums, zeros", lambda x: ndimage.convolve(x**2, [[0, 1.0], [2, -3]], mode="wrap"), general(3, 3)),
    Case(
        "rotation", lambda x: Rotation.from_rotvec(x).as_rotvec() * Rotation.from_mrp(x).as_rotvec(), [0.2, -0.5, 0.3]
    ),
]
