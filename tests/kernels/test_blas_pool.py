"""OpenBLAS's own threads."""

import ctypes
import os
import threading
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from numpy import linalg as la
from numpy.testing import assert_array_equal
from scipy.linalg import cython_lapack

import algopyx as ax

RANDOM = np.random.default_rng(0)
pytestmark = pytest.mark.tier("planned")


@pytest.fixture
def blas_count():
    """Gives OpenBLAS two threads, which it must have again at the end."""
    library = ctypes.CDLL(cython_lapack.__file__)
    if not hasattr(library, "scipy_openblas_set_num_threads"):
        pytest.skip("this SciPy does not bundle OpenBLAS")
    get, put = library.scipy_openblas_get_num_threads, library.scipy_openblas_set_num_threads
    before = get()
    put(2)
    yield get
    after = get()
    put(before)
    assert after == 2


@contextmanager
def factoring_in_another_thread(order):
    a, done = RANDOM.normal(size=(order, order)), threading.Event()
    tape = ax.trace(la.svdvals, a)

    def replay():
        while not done.is_set():
            tape(a)

    thread = threading.Thread(target=replay)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_openblas_gets_its_threads_back(blas_count):
    stack = RANDOM.normal(size=(16, 30, 30))
    ax.trace(lambda a: (*la.eigh(a), *la.svd(a)), stack)(stack)


@pytest.mark.parametrize("order", [210, 330])
def test_the_bits_do_not_depend_on_what_other_threads_factor(order, blas_count):
    a = RANDOM.normal(size=(order, order))
    tape = ax.trace(lambda a: la.eigh(a)[1], a)
    alone = tape(a)
    with factoring_in_another_thread(40):
        for _ in range(2):
            assert_array_equal(tape(a), alone)


def test_a_forked_child_has_the_threads(blas_count):
    with factoring_in_another_thread(150), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        while blas_count() != 1:
            pass
        if not (child := os.fork()):
            os._exit(blas_count())
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 2
