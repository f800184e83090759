from algopyx._kernels.kernel cimport i64


cdef bint any_nan(const double* values, i64 count) noexcept nogil
cdef int check_signals() except -1 nogil
