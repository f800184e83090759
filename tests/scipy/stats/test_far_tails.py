"""An integral to infinity asks for a density at huge arguments."""

import numpy as np
from scipy import stats

import algopyx as ax


def test_the_noncentral_chi_square_density_dies_away():
    tape = ax.trace(lambda p: stats.ncx2.pdf(*p), np.ones(3))
    for x in (1e5, 1e20, 1e100):
        value, gradient = tape(np.array([x, 1.5, 2.5])), tape.gradient(np.array([x, 1.5, 2.5]))
        assert value == 0 and not gradient.any()
