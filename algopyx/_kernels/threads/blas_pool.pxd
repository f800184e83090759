# Keeps OpenBLAS on the calling thread if a factorization of so many multiplications is small. Pass the result on.
# Every call that OpenBLAS may share among threads goes between these two, and holds do not nest.
cdef int hold_blas_pool(double work) noexcept nogil
cdef void release_blas_pool(int held) noexcept nogil
