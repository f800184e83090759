from algopyx._control_flow.ode.kernels.state cimport Stepper


# Takes VECTORS vectors from the memory, once `size` is set.
cdef void lay_out_stepper(Stepper* s, double* memory) noexcept nogil
# Starts at t, from the state in `y`, with a step of length h or, for 0, one of its own choice. False if it cannot.
cdef int restart(Stepper* s, double t, double bound, double h) except -1 nogil
# Takes one step, not beyond the bound. False if the step would be too short to change t.
cdef int step(Stepper* s, double bound) except -1 nogil
# Sets `piece` to the polynomial of the latest step.
cdef int make_piece(Stepper* s) except -1 nogil
