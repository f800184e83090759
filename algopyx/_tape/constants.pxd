cimport numpy as cnp
from libc.stdint cimport uint64_t


cpdef cnp.ndarray frozen(cnp.ndarray array)
cdef cnp.ndarray shared_copy(cnp.ndarray array, object key)
cdef uint64_t digest_of(cnp.ndarray array) noexcept
cdef bint same_bits(cnp.ndarray a, cnp.ndarray b) noexcept
