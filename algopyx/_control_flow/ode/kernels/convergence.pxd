# When the simplified Newton iteration of an implicit method stops (Hairer and Wanner, Solving ODEs II, IV.8).
from libc.math cimport INFINITY

from algopyx._control_flow.ode.kernels.state cimport Stepper
from algopyx._kernels.kernel cimport i64


cdef enum Verdict:
    GO_ON
    CONVERGED
    DIVERGED

cdef struct Iteration:
    i64 most, count
    double size, rate  # of the latest correction, and its ratio to the one before


cdef inline Verdict judge(const Stepper* s, Iteration* iteration, double size) noexcept nogil:
    """The matrix leaves out how the blocks depend on each other, so each link of a chain gets one more round."""
    cdef double remainder
    cdef i64 _
    iteration.count += 1
    iteration.rate = size / iteration.size if iteration.count > 1 else 0.0
    iteration.size = size
    if size == INFINITY:
        return DIVERGED
    if size <= 1e-3 * s.newton_tolerance:
        return CONVERGED
    if iteration.count == 1:
        return GO_ON
    remainder = size / (1.0 - iteration.rate) if iteration.rate < 1.0 else INFINITY
    if remainder * iteration.rate < s.newton_tolerance:
        return CONVERGED
    if iteration.count <= s.depth + 1:
        return GO_ON
    for _ in range(iteration.most + s.depth + 1 - iteration.count):
        remainder *= iteration.rate
    return GO_ON if remainder <= s.newton_tolerance and iteration.count < iteration.most + s.depth else DIVERGED


cdef inline i64 rounds(const Stepper* s, const Iteration* iteration) noexcept nogil:
    """As many as one block alone would have needed."""
    return max(iteration.count - s.depth, min(iteration.count, 2))


cdef inline double safety(const Stepper* s, const Iteration* iteration) noexcept nogil:
    """The share of the longest allowed step to try next: less, the harder the iteration was."""
    return 0.9 * (2.0 * iteration.most + 1.0) / (2.0 * iteration.most + rounds(s, iteration))
