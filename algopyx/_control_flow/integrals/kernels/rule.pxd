from algopyx._control_flow.integrals.kernels.growing cimport Growing
from algopyx._control_flow.integrals.kernels.pieces cimport Piece
from algopyx._control_flow.kernels.body cimport Body
from algopyx._kernels.kernel cimport i64


cdef enum:
    NODES = 21
    NODES_AND_ENDS = 23

cdef struct Sampler:
    const Body* body  # (nodes, piece, [low modes, high modes, locks,] captured...) -> a row for each component
    double* scratch
    double** arrays
    const Growing* modes  # NULL if the integrand has no switches
    double* nodes
    double* samples
    i64 size     # how many components there are
    i64 values   # how many of them, from the first, are the integrand itself
    i64 checked  # how many are looked at for jumps. If any are, the ends of an interval are sampled too.
    i64 runs, evaluations
    bint is_wary  # a jump may hide next to the end of a piece
    double[2] ends  # where these samples are, if the interval is from -1 to 1; infinite if there is none
    double peak
    double[2] significant, negligible  # for each tail, where the last value that counts was seen, and the next one


cdef double grain(const Piece* piece, double u) noexcept nogil
cdef int sample(Sampler* s, Piece* piece, double low, double high) except -1 nogil
cdef void estimate(const Sampler* s, double width, double* value, double* error, double* magnitude) noexcept nogil
cdef double roughness(const Sampler* s, i64 component) noexcept nogil
cdef void extremes(const Sampler* s, i64 component, double* least, double* most) noexcept nogil
