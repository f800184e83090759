"""Matrices with chosen eigenvalues or singular values, and the gaps between those that the tests try."""

import numpy as np
from numpy import linalg as la

_rng = np.random.default_rng(7)
ROTATION, LEFT = la.qr(_rng.normal(size=(4, 4))).Q, la.qr(_rng.normal(size=(6, 4))).Q
GAPS = [*10.0 ** -np.arange(3, 17), 0.0]


def sym(a):
    return (a + np.swapaxes(a, -1, -2)) / 2


def rotated(values):
    return sym((ROTATION * values) @ ROTATION.T)


V, W, X = sym(_rng.normal(size=(3, 4, 4)))
