import math

import numpy as np
from checker import Case
from mapping_solver import at_points


def branching(x):
    return at_points(lambda t: math.log(t - 1) * x[0] if t > 1 else t * x[1], x * np.array([1.0, 3.0]))


CASES = [Case("a callback that branches, and may raise", branching, [0.6, 0.8])]
