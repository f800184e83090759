"""Finds the points of a range at which an integrand changes its formula, and the switch that causes each."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, nextafter, pow, sin
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from algopyx._control_flow.integrals.kernels.attempts cimport fails
from algopyx._control_flow.integrals.kernels.growing cimport appended, item
from algopyx._control_flow.kernels.body cimport set_up


cdef enum:
    CELLS = 32
    DECADES = 10  # of the steps over which a level may look straight
    MOST_BRACKETS = 50000
    MOST_IN_TAIL = 1000  # besides those of tables and arrays: a damped square wave never ends
    MOST_PROBES = 4000000

cdef double NEARLY_HALF = 0.4713  # no period of a level is likely to fit it
cdef double SAME_PLACE = 1e-11    # a piece that is narrower, relative to its place, has its nodes on its edges
cdef double SMALLEST = 1e-30      # as a share of the range
cdef double FARTHEST = 1e30

cdef struct Bracket:  # neighbouring numbers with different modes
    double left, right


# A sample is x, then the modes, the levels and the margins there.

cdef inline double* sample(const Search* s, i64 k) noexcept nogil:
    return <double*>item(&s.samples, k)


cdef inline double* row(const Search* s, i64 k) noexcept nogil:
    return <double*>item(&s.modes, k)


cdef int probe(Search* s, double x, i64 locks, i64 following) except -1 nogil:
    """Appends a sample. If the integrand fails there it is all NaN: the quadrature may never come to that point."""
    cdef double* found = <double*>appended(&s.samples)
    cdef i64 k
    found[0] = x
    s.arrays[0], s.arrays[1], s.arrays[2] = found, row(s, locks), row(s, following)
    for k in range(3):
        s.arrays[3 + s.captured + k] = found + 1 + k * s.size
    s.probes += 1
    if fails(s.probe, s.scratch, s.arrays, &s.runs):
        for k in range(3 * s.size):
            found[1 + k] = NAN
    return 0


cdef int push(Search* s, double x) except -1 nogil:
    return probe(s, x, UNLOCKED, UNLOCKED)


cdef i64 store(Search* s, const double* modes) except -1 nogil:
    """Gives the number of a new row, which is all NaN without `modes`."""
    cdef double* stored = <double*>appended(&s.modes)
    cdef i64 k
    for k in range(s.size):
        stored[k] = NAN if modes == NULL else modes[k]
    return s.modes.count - 1


cdef int begin(Search* s, double spare) except -1 nogil:
    set_up(s.probe, s.scratch)
    s.spare = spare
    store(s, NULL)
    push(s, spare)
    store(s, sample(s, 0) + 1)
    store(s, sample(s, 0) + 1)
    return 0


cdef inline bint differ(double a, double b) noexcept nogil:
    return a != b and not (isnan(a) and isnan(b))


cdef i64 first_change(const Search* s, const double* a, const double* b) noexcept nogil:
    cdef i64 k
    for k in range(s.size):
        if differ(a[1 + k], b[1 + k]):
            return k
    return -1


cdef bint may_hide_changes(const Search* s, const double* a, const double* middle, const double* b) noexcept nogil:
    """Whether the parabola through some level both turns and comes near a boundary."""
    cdef i64 k, margin
    cdef double bend
    for k in range(1 + s.size, 1 + 2 * s.size):
        bend, margin = fabs(middle[k] - a[k] - NEARLY_HALF * (b[k] - a[k])), k + s.size
        if 8.0 * bend > fabs(b[k] - a[k]) and 4.0 * bend > min(a[margin], middle[margin], b[margin]):
            return True
    return False


cdef double guess(const Search* s, const double* a, const double* b, i64 switch, bint halves) noexcept nogil:
    """A number strictly between two samples: by the secant if the level changes its sign."""
    cdef double left = a[1 + s.size + switch], right = b[1 + s.size + switch]
    cdef double share = left / (left - right)
    if halves or not 0.0 <= share <= 1.0:
        share = 0.5
    return min(max(a[0] + share * (b[0] - a[0]), nextafter(a[0], INFINITY)), nextafter(b[0], -INFINITY))


cdef int search_cell(Search* s, double low, double high, double finest, i64 most) except -1 nogil:
    """Goes from left to right. Sample 0 is the point reached, and the others are a stack of points ahead."""
    cdef double* here
    cdef double* ahead
    cdef double width
    cdef i64 switch, guesses = 0
    if s.samples.count != 1 or sample(s, 0)[0] != low:
        s.samples.count = 0
        push(s, low)
    push(s, high)
    while s.samples.count > 1:
        if s.brackets.count >= most or s.probes > MOST_PROBES:
            s.is_partial = True
            break
        here, ahead = sample(s, 0), sample(s, s.samples.count - 1)
        width, switch = ahead[0] - here[0], first_change(s, here, ahead)
        if switch >= 0:
            if nextafter(here[0], INFINITY) < ahead[0] and width > SMALLEST * s.scale:
                guesses += 1
                push(s, guess(s, here, ahead, switch, guesses % 3 == 0))
                continue
            (<Bracket*>appended(&s.brackets))[0] = Bracket(here[0], ahead[0])
        elif width > max(finest, SAME_PLACE * fabs(here[0])):
            push(s, here[0] + NEARLY_HALF * width)
            here, ahead = sample(s, 0), sample(s, s.samples.count - 2)
            if first_change(s, here, sample(s, s.samples.count - 1)) >= 0:
                continue
            if may_hide_changes(s, here, sample(s, s.samples.count - 1), ahead):
                s.is_wavy = True
                continue
            s.samples.count -= 1
        memcpy(here, ahead, s.samples.record)
        s.samples.count -= 1
    return 0


cdef int search_between(Search* s, double low, double high) except -1 nogil:
    """A switch on a limit of the range is left out. Many waves may hide more, so the search is repeated finer."""
    cdef i64 cells = CELLS, start = s.brackets.count, found = 0, before, k
    cdef double left, right
    if low == s.low:
        low += SAME_PLACE * fabs(low) + SMALLEST * s.scale
    if high == s.high:
        high -= SAME_PLACE * fabs(high) + SMALLEST * s.scale
    while low < high:
        s.brackets.count, right = start, low
        for k in range(1, cells + 1):
            left, right = right, high if k == cells else low + (high - low) * ((k + 0.25 * sin(k)) / cells)
            search_cell(s, left, right, 1e-9 * (high - low), MOST_BRACKETS)
        before, found = found, s.brackets.count - start
        if 4 * found <= cells or found <= before or s.is_partial or not s.is_wavy:
            break
        cells = 4 * found + 1
    return 0


cdef int search_tail(Search* s, double origin, double start) except -1 nogil:
    """From the start outwards, in cells that grow with their distance from the origin."""
    cdef double near = start, far, reach = 1.0, finest
    cdef i64 most = s.brackets.count + MOST_IN_TAIL + 2 * s.size
    while reach < FARTHEST and s.brackets.count < most:
        reach *= 1.13 if reach < 1e2 else 2.3 if reach < 1e6 else 1e3
        far = origin + reach * (start - origin)
        if not isfinite(far):
            break
        finest = fabs(far - near) * (1e-8 if reach < 1e2 else 0.3)
        search_cell(s, min(near, far), max(near, far), finest, most)
        near = far
    return 0


cdef bint coincide(const Search* s, double x, double y) noexcept nogil:
    return fabs(x - y) <= SAME_PLACE * fabs(x) + 4.0 * SMALLEST * s.scale


cdef int by_position(const void* a, const void* b) noexcept nogil:
    """For records that start with a position."""
    return ((<const double*>a)[0] > (<const double*>b)[0]) - ((<const double*>a)[0] < (<const double*>b)[0])


cdef int add_edges(Search* s) except -1 nogil:
    """Appends the edges of all the brackets, in ascending order."""
    cdef Bracket* brackets = <Bracket*>s.brackets.data
    cdef i64 first = 0, k
    if s.brackets.count:
        qsort(brackets, s.brackets.count, sizeof(Bracket), by_position)
    for k in range(s.brackets.count):
        if k + 1 == s.brackets.count or not coincide(s, brackets[k].right, brackets[k + 1].left):
            add_edges_at(s, brackets[first].left, brackets[k].right)
            first = k + 1
    return 0


cdef int crosses_cleanly(Search* s, i64 switch, i64 modes) except -1 nogil:
    """Whether the level is a sloping line to the left of sample 0, as the implicit function theorem needs.

    It is not at a pole, at a multiple root, or where it underflows. Further samples are taken as they are needed.
    """
    cdef double x = sample(s, 0)[0], step, near, far
    cdef i64 level = 1 + s.size + switch, k
    for k in range(2 * DECADES):
        if s.samples.count == 2 + 2 * k:
            step = min((s.scale if k % 2 else fabs(x)) * pow(0.1, 3 + k // 2), 0.25 * (x - s.low))
            probe(s, x - step, modes, modes + 1)
            probe(s, x - 2.0 * step, modes, modes + 1)
        near = sample(s, 0)[level] - sample(s, 2 + 2 * k)[level]
        far = sample(s, 2 + 2 * k)[level] - sample(s, 3 + 2 * k)[level]
        if 1e-290 < fabs(near) < INFINITY and fabs(near - far) < 0.1 * fabs(near):
            if fabs(near) > 100.0 * DBL_EPSILON * fabs(sample(s, 0)[level]):
                return True
    return False


cdef int add_edges_at(Search* s, double left, double right) except -1 nogil:
    """One edge for each switch that changes here by itself, and not because an earlier one does.

    Switches that coincide may move apart. So there is a piece between them, although it has no width, and it is locked
    to the modes that it would have.
    """
    cdef i64 first = s.edges.count, modes, locks, count, j, k
    cdef double share
    cdef Edge* edges
    s.samples.count = 0
    push(s, left)
    push(s, right)
    if first_change(s, sample(s, 0), sample(s, 1)) < 0:
        return 0
    modes = store(s, sample(s, 0) + 1)
    store(s, sample(s, 1) + 1)
    s.samples.count = 0
    probe(s, left, modes, modes + 1)
    probe(s, right, modes, modes + 1)
    for k in range(s.size):
        if not differ(row(s, modes)[k], sample(s, 1)[1 + k]):
            continue
        if not crosses_cleanly(s, k, modes):
            s.is_partial = True
            continue
        share = sample(s, 0)[1 + s.size + k] / (sample(s, 0)[1 + s.size + k] - sample(s, 1)[1 + s.size + k])
        (<Edge*>appended(&s.edges))[0] = Edge(
            left + share * (right - left) if 0.0 <= share < 1.0 else right, -1, k, modes, UNLOCKED
        )
    edges, count = <Edge*>item(&s.edges, first), s.edges.count - first
    if count > 1:
        qsort(edges, count, sizeof(Edge), by_position)
    for j in range(count - 1):
        edges[j].locks = locks = store(s, NULL)
        for k in range(count):
            row(s, locks)[edges[k].level] = (sample(s, 1) + 1 if k <= j else row(s, modes))[edges[k].level]
    return 0
