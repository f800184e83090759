"""Divides the range of an integral into pieces, at its break points, at its switches, and where its tails begin."""

from libc.math cimport fabs, isfinite, isinf
from libc.string cimport memmove

from algopyx._control_flow.integrals.kernels.growing cimport appended
from algopyx._control_flow.integrals.kernels.switches cimport (
    SPARE, UNLOCKED, Edge, add_edges, begin, coincide, search_between, search_tail,
)
from algopyx._kernels.elementwise.loops cimport check_signals


cdef inline Edge edge_at(double x, i64 cut) noexcept nogil:
    return Edge(x, cut if isfinite(x) else -1, -1, SPARE, UNLOCKED)


cdef int insert(Search* s, double x, i64 cut, double room) except -1 nogil:
    """A further edge, unless another is within `room` of it."""
    cdef Edge* edges = <Edge*>s.edges.data
    cdef i64 k = s.edges.count - 1
    if not s.low < x < s.high:
        return 0
    while edges[k - 1].x > x:
        k -= 1
    if min(x - edges[k - 1].x, edges[k].x - x) <= room or coincide(s, x, edges[k - 1].x) or coincide(s, x, edges[k].x):
        return 0
    appended(&s.edges)
    edges = <Edge*>s.edges.data
    memmove(edges + k + 1, edges + k, (s.edges.count - 1 - k) * sizeof(Edge))
    edges[k] = edge_at(x, cut)
    return 0


cdef int divide(Search* s, const double* cuts, i64 count, Growing* pieces) except -1 nogil:
    """The cuts are the two limits, which are not NaN, and the break points.

    An infinite range has a finite part, next to its finite limit or around zero. Its tails are mapped as QUADPACK maps
    them. The finite part keeps the digits that this map would lose at a singular limit.
    """
    cdef bint is_reversed = cuts[1] < cuts[0]
    cdef double low = cuts[is_reversed], high = cuts[not is_reversed]
    cdef double base = low if isfinite(low) else high if isfinite(high) else 0.0
    cdef double step = max(1.0, 1e-6 * fabs(base))
    cdef double first = low if isfinite(low) else base - step, last = high if isfinite(high) else base + step
    cdef Edge* edges
    cdef Piece* piece
    cdef i64 k
    if low == high and isinf(low):
        return 0
    s.low, s.high, s.scale = low, high, last - first
    (<Edge*>appended(&s.edges))[0] = edge_at(low, is_reversed)
    if s.size:
        begin(s, first + 0.6180339 * s.scale)
        search_between(s, first, last)
        if isinf(low):
            search_tail(s, base + step, first)
        if isinf(high):
            search_tail(s, base - step, last)
        add_edges(s)
    (<Edge*>appended(&s.edges))[0] = edge_at(high, not is_reversed)
    for k in range(2, count):
        insert(s, cuts[k], k, 0.0)
        if k % 1024 == 0:
            check_signals()
    if isinf(low) or isinf(high):
        for k in range(-1, 2):
            insert(s, base + k * step, -1, 0.25 * step)
    edges = <Edge*>s.edges.data
    for k in range(s.edges.count - 1):
        piece = <Piece*>appended(pieces)
        piece[0] = Piece(
            edges[k].x, edges[k + 1].x, edges[k].cut, edges[k + 1].cut, edges[k].level, edges[k + 1].level,
            0.0, 0.0, -1.0 if is_reversed else 1.0, s.spare, edges[k].modes, edges[k + 1].modes, edges[k].locks,
            edges[k].x, edges[k + 1].x, False, 0.0,
        )
        piece.is_thin = edges[k].locks != UNLOCKED or piece.high - piece.low <= 1e-14 * s.scale
        if isinf(high) and piece.low >= base + 0.7 * step:
            make_tail(piece, base - step)
        elif isinf(low) and piece.high <= base - 0.7 * step:
            make_tail(piece, base + step)
    return 0


cdef void make_tail(Piece* piece, double origin) noexcept nogil:
    piece.origin, piece.is_tail = origin, 1.0
    piece.start, piece.end = 1.0 / (origin - piece.low), 1.0 / (origin - piece.high)
