"""Derivatives of a function at the point where it is traced, in one call."""

import numpy as np

import algopyx as ax


def taylor(f, x, order=4):
    x = np.asarray(x, dtype=float)
    return ax.trace(f, x + 0.25).taylor(x, np.ones_like(x), order)
