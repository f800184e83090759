cimport cython

from algopyx._kernels.kernel cimport i64


cdef enum:
    SIZE_CLASSES = 8 * 64

cdef struct Block:
    Block* previous
    i64 size  # in doubles

cdef struct Mark:
    Block* chunk
    Block* large
    double* top


@cython.final
cdef class Arena:
    cdef Mark mark
    cdef double* end
    cdef i64 next_size
    cdef double** spare

    cdef double* take(self, i64 count) except NULL
    cdef double* zeros(self, i64 count) except NULL
    cdef void release(self, Mark mark) noexcept
    cdef void clear(self) noexcept
    cdef double* borrow(self, i64 count) except NULL
    cdef void give_back(self, double* memory, i64 count) noexcept


cdef Arena new_arena(bint lasting)
