import numpy as np
from checker import Case

X = np.array([0.7, -0.4, 1.3])


def parts(*results):
    return np.stack(results).view(float)


def polar(x):
    z = x[:2] - 1j * x[1:]
    return parts(np.log(z) / (x[0] - z), np.sqrt(z) * abs(z))


def inverse(x):
    z = x[0] + 1j * x[1]
    return parts(np.tanh(z), np.arccos(z), np.arcsinh(z), np.arccosh(z), np.arctanh(z))


CASES = [
    Case("complex quotients, logarithms and roots", polar, X),
    Case("inverse complex functions", inverse, X[:2]),
]
