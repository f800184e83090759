# What the backward pass needs of a stretch of the forward pass: each step's polynomial, and each place where the
# adjoint jumps.
from libc.stdlib cimport realloc
from libc.string cimport memcpy

from algopyx._control_flow.ode.kernels.state cimport Piece, Stepper
from algopyx._kernels.kernel cimport i64


cdef enum MarkKind:
    OUTPUT
    EVENT
    ABRUPT_EVENT  # its function jumps across zero, so its time has no derivative that we could find
    SWITCH
    IDLE_SWITCH  # the modes change, and the derivatives do not

cdef struct Pile:  # records of one size
    char* at
    i64 count, size, capacity

cdef struct Mark:  # the state and two vectors of modes follow it
    MarkKind kind
    i64 piece, index, row
    double t

cdef struct History:
    Pile pieces, marks


cdef inline char* record(const Pile* pile, i64 k) noexcept nogil:
    return pile.at + k * pile.size


cdef inline char* push(Pile* pile) except NULL nogil:
    cdef void* grown
    if pile.count == pile.capacity:
        grown = realloc(pile.at, (2 * pile.capacity + 1) * pile.size)
        if grown == NULL:
            with gil:
                raise MemoryError("the history of a differential equation does not fit in memory")
        pile.at, pile.capacity = <char*>grown, 2 * pile.capacity + 1
    pile.count += 1
    return record(pile, pile.count - 1)


cdef inline int keep_piece(History* history, const Stepper* s, double end) except -1 nogil:
    cdef Piece* piece = <Piece*>push(&history.pieces)
    piece[0] = s.piece
    piece.end = end
    memcpy(piece + 1, s.piece.coefficients, (s.piece.degree + 1) * s.stride * sizeof(double))
    return 0


cdef inline Piece* piece_at(const History* history, i64 k) noexcept nogil:
    cdef Piece* piece = <Piece*>record(&history.pieces, k)
    piece.coefficients = <double*>(piece + 1)  # the pile may have moved
    return piece


cdef inline double* keep_mark(
    History* history, MarkKind kind, double t, i64 index, i64 row, const double* z, i64 size
) except NULL nogil:
    """Returns the room for the modes."""
    cdef Mark* mark = <Mark*>push(&history.marks)
    mark[0] = Mark(kind, history.pieces.count - 1, index, row, t)
    memcpy(mark + 1, z, size * sizeof(double))
    return <double*>(mark + 1) + size
