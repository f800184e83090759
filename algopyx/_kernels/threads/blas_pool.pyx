"""Keeps small LAPACK calls from waking OpenBLAS's threads, which gain nothing there and then spin beside ours.

OpenBLAS has only a process-wide count. A caller that finds it at one leaves it alone, so calls may overlap.
"""

import ctypes

from scipy.linalg import cython_lapack

ctypedef int (*Getter)() noexcept nogil
ctypedef void (*Setter)(int count) noexcept nogil

cdef enum:
    SMALL_WORK = 1 << 25
    OWN_THREADS = 1  # what `get_parallel` says unless it is built on OpenMP, where the count is not safe to change

cdef Getter get_count = NULL
cdef Setter set_count = NULL


cdef int hold_blas_pool(double work) noexcept nogil:
    cdef int count = get_count() if get_count and work <= SMALL_WORK else 1
    if count > 1:
        set_count(1)
    return count


cdef void release_blas_pool(int held) noexcept nogil:
    if held > 1:
        set_count(held)


cdef void* openblas_function(str name) except? NULL:
    """From the library behind SciPy's LAPACK; NULL if that is another one."""
    library = ctypes.CDLL(cython_lapack.__file__)
    function = getattr(library, f"scipy_openblas_{name}", None) or getattr(library, f"openblas_{name}", None)
    return <void*><size_t>ctypes.cast(function, ctypes.c_void_p).value if function else NULL


cdef Getter get_parallel = <Getter>openblas_function("get_parallel")
if get_parallel and get_parallel() == OWN_THREADS:
    set_count = <Setter>openblas_function("set_num_threads")
    get_count = <Getter>openblas_function("get_num_threads") if set_count else NULL
