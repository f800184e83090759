from algopyx._control_flow.ode.kernels.state cimport Stepper


cdef int update_jacobian(Stepper* s, double t, double* y) except -1 nogil
cdef int factorize(Stepper* s, int which, double real, double imaginary) except -1 nogil
cdef void solve_real(Stepper* s, double shift, double* x) noexcept nogil
cdef void solve_complex(Stepper* s, double real, double imaginary, double* x, double* y, double* room) noexcept nogil
cdef void free_matrices(Stepper* s) noexcept nogil
