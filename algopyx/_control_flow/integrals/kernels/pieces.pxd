from algopyx._control_flow.integrals.kernels.growing cimport Growing
from algopyx._control_flow.integrals.kernels.switches cimport Search
from algopyx._kernels.kernel cimport i64


cdef struct Piece:
    # What the body reads, as `Piece` in `_control_flow/integrals/pieces.py` describes it.
    double low, high, low_cut, high_cut, low_level, high_level, origin, is_tail, sign, spare
    # Rows of `Search.modes`.
    i64 low_modes, high_modes, locks
    # The ends in the variable that is spread evenly: x, or 1 / (origin - x) in a tail.
    double start, end
    bint is_thin
    double peak  # the largest value seen so far


cdef int divide(Search* search, const double* cuts, i64 count, Growing* pieces) except -1 nogil
