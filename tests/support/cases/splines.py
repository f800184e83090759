import numpy as np
from checker import Case
from row_operands import general
from scipy import interpolate

KNOTS = np.arange(4.0)
TABLE = interpolate.RegularGridInterpolator((KNOTS, KNOTS[:3]), general(4, 3))

CASES = [
    Case("cubic", lambda x: interpolate.CubicSpline(KNOTS + 0.2 * x, x**2)(x[1:3] + 1.5), [0.3, -0.9, 0.8, 0.5]),
    Case("grid", lambda x: np.sin(TABLE(x)), [[0.4, 1.3], [2.6, 0.5]]),
]
