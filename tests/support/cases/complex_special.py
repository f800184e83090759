import numpy as np
from checker import Case
from scipy import special as sp


def of_complex(x):
    z = x[0] + 1j * x[1]
    y = sp.wofz(z) + sp.lambertw(x[0], -1) + sp.jve(np.array([[0.0], [1.5]]), z)
    return y.real, y.imag


CASES = [
    Case("holomorphic", of_complex, np.array([[0.7, 1.9], [0.4, -0.6]])),
    Case("voigt_profile", lambda x: sp.voigt_profile(x[2:], x[0], x[1]), np.array([0.9, 0.5, -0.7, 12.0])),
]
