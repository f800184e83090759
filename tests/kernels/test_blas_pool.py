"""OpenBLAS's own threads."""

import ctypes

import numpy as np
import pytest
from numpy import linalg as la
from scipy.linalg import cython_lapack

import algopyx as ax


def test_openblas_gets_its_threads_back():
    library = ctypes.CDLL(cython_lapack.__file__)
    if not hasattr(library, "scipy_openblas_set_num_threads"):
        pytest.skip("this SciPy does not bundle OpenBLAS")
    before, stack = library.scipy_openblas_get_num_threads(), np.random.default_rng(0).normal(size=(16, 30, 30))
    library.scipy_openblas_set_num_threads(2)
    try:
        ax.trace(lambda a: (*la.eigh(a), *la.svd(a)), stack)(stack)
        assert library.scipy_openblas_get_num_threads() == 2
    finally:
        library.scipy_openblas_set_num_threads(before)
