# Keeps OpenBLAS on the calling thread if a factorization of so many multiplications is small. Pass the result on.
cdef int hold_blas_pool(double work) noexcept nogil
cdef void release_blas_pool(int held) noexcept nogil
