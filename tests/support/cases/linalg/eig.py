import numpy as np
import scipy.linalg
from checker import Case

MIXED = np.array([[1.0, 2.0, 0.3], [-1.5, 0.4, 0.2], [0.1, -0.6, 3.0]])  # a real eigenvalue and a pair
METRIC = np.array([[2.0, 0.3], [-0.1, 1.0]])


def parts(*arrays):
    return np.concatenate([part.ravel() for z in arrays for part in (z.real, z.imag)])


CASES = [
    Case("eig", lambda a: parts(*np.linalg.eig(a)), MIXED),
    Case("eigvals, a pencil", lambda a: parts(scipy.linalg.eigvals(a, METRIC + 0.1 * a)), MIXED[:2, :2]),
]
