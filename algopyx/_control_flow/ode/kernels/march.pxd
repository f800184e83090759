from algopyx._control_flow.ode.kernels.context cimport March
from algopyx._kernels.kernel cimport i64


cdef int open_march(March* m, const i64* spec, double** operands, double* scratch) except -1 nogil
cdef void close_march(March* m) noexcept nogil
cdef int begin(March* m) except -1 nogil
# Restarts the integrator where it stands. Both return a `Status`.
cdef int resume(March* m, double h) except -1 nogil
cdef int advance(March* m) except -1 nogil
