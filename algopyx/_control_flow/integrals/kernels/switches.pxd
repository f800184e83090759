from algopyx._control_flow.integrals.kernels.growing cimport Growing
from algopyx._control_flow.kernels.body cimport Body
from algopyx._kernels.kernel cimport i64


cdef struct Edge:  # where one piece of the range ends and the next begins
    double x
    i64 cut    # the limit or break point that it moves with, or -1
    i64 level  # the switch that it moves with, or -1
    i64 modes  # the row of the modes to its left, which those to its right follow
    i64 locks  # the row of the modes that the next piece is locked to

cdef enum:  # the first rows of `Search.modes`
    UNLOCKED = 0  # all NaN
    SPARE = 1     # twice the modes at `Search.spare`, for edges that follow no switch

cdef struct Search:
    const Body* probe  # (x, locks, following, captured...) -> (modes, levels, margins)
    double* scratch
    double** arrays
    i64 captured, size, runs, probes
    double low, high, spare
    double scale       # the width of the finite part of the range
    bint is_partial    # some change of mode has no edge
    bint is_wavy       # some level has turned
    Growing samples, brackets, modes, edges


cdef int begin(Search* search, double spare) except -1 nogil
cdef int search_between(Search* search, double low, double high) except -1 nogil
cdef int search_tail(Search* search, double origin, double start) except -1 nogil
cdef int add_edges(Search* search) except -1 nogil
cdef bint coincide(const Search* search, double x, double y) noexcept nogil
