"""The 21-point Gauss-Kronrod rule on one interval of a piece, with the error estimate of QUADPACK (Piessens et al.).

A point of a piece is u: its share of the way from the lower end if positive, and from the upper end if negative. So
both ends can be approached to the last digit. The whole piece is the interval from 0 to 1.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from algopyx._control_flow.integrals.kernels.attempts cimport fails
from algopyx._control_flow.integrals.kernels.growing cimport item, out_of_memory
from algopyx._control_flow.kernels.body cimport run

cdef double[NODES] ABSCISSAE, KRONROD, GAUSS, BARYCENTRIC

cdef double NEGLIGIBLE = 1e-20  # as a share of the largest value
cdef double INSET = 1e-6        # the share of a piece at which its end is sampled, since it may be singular
cdef double BLIND_SHARE = 0.01  # of an interval, at most, that a jump beyond its last node can change


cdef int fill_tables() except -1:
    abscissae = [
        0.9956571630258081, 0.9739065285171717, 0.9301574913557082, 0.8650633666889845, 0.7808177265864169,
        0.6794095682990244, 0.5627571346686047, 0.4333953941292472, 0.2943928627014602, 0.14887433898163122, 0.0,
    ]
    kronrod = [
        0.011694638867371874, 0.032558162307964725, 0.054755896574351995, 0.07503967481091996, 0.0931254545836976,
        0.10938715880229764, 0.12349197626206584, 0.13470921731147334, 0.14277593857706009, 0.14773910490133849,
        0.1494455540029169,
    ]
    gauss = [0.06667134430868814, 0.1494513491505806, 0.21908636251598204, 0.26926671930999635, 0.29552422471475287]
    cdef int j, k
    for k in range(NODES):
        j = min(k, NODES - 1 - k)
        ABSCISSAE[k] = abscissae[j] if k > j else -abscissae[j]
        KRONROD[k], GAUSS[k] = 0.5 * kronrod[j], 0.5 * gauss[j // 2] if j % 2 else 0.0
    for k in range(NODES):
        BARYCENTRIC[k] = 1.0
        for j in range(NODES):
            if j != k:
                BARYCENTRIC[k] /= ABSCISSAE[k] - ABSCISSAE[j]
    return 0


fill_tables()


cdef inline i64 node_count(const Sampler* s) noexcept nogil:
    return NODES_AND_ENDS if s.checked else NODES


cdef inline double even_variable(const Piece* piece, double u) noexcept nogil:
    return (piece.start if u > 0.0 else piece.end) + (piece.end - piece.start) * u


cdef double grain(const Piece* piece, double u) noexcept nogil:
    """The change of u that moves x by its rounding error."""
    cdef double v = fabs(even_variable(piece, u))
    return DBL_EPSILON * (fabs(u) + v * (1.0 + fabs(piece.origin) * v) / (piece.end - piece.start))


cdef int sample(Sampler* s, Piece* piece, double low, double high) except -1 nogil:
    cdef double half = 0.5 * (high - low), middle = 0.5 * (low + high)
    cdef bint is_whole = high == 1.0, can_probe = s.is_wary and INSET < 1e-3 * half
    cdef i64 k
    for k in range(NODES):
        s.nodes[k] = half * ABSCISSAE[k] + (-middle if is_whole and k > NODES // 2 else middle)
    s.nodes[NODES], s.nodes[NODES + 1], s.ends[0], s.ends[1] = low, high, -1.0, 1.0
    for k in range(2):
        if s.nodes[NODES + k] == 0.0 or is_whole:
            if can_probe and isfinite(piece.high if k else piece.low):
                s.nodes[NODES + k], s.ends[k] = -s.ends[k] * INSET, s.ends[k] * (1.0 - INSET / half)
            else:
                s.nodes[NODES + k], s.ends[k] = middle, INFINITY
    s.arrays[1] = <double*>piece
    if s.modes != NULL:
        s.arrays[2], s.arrays[3] = <double*>item(s.modes, piece.low_modes), <double*>item(s.modes, piece.high_modes)
        s.arrays[4] = <double*>item(s.modes, piece.locks)
    s.evaluations += node_count(s)
    if not piece.is_tail:
        run(s.body, s.scratch, s.arrays, &s.runs)
    elif fails(s.body, s.scratch, s.arrays, &s.runs):
        return sample_singly(s, piece)
    drop_overflows(s, piece)
    return 0


cdef int sample_singly(Sampler* s, Piece* piece) except -1 nogil:
    """`math.exp` raises where NumPy overflows. So a node that fails counts as NaN, and raises unless it is dropped."""
    cdef double[NODES_AND_ENDS] nodes
    cdef int[NODES_AND_ENDS] failures
    cdef i64 count = node_count(s), i, k
    cdef double* found = <double*>malloc(count * s.size * sizeof(double))
    if found == NULL:
        out_of_memory()
    memcpy(nodes, s.nodes, sizeof(nodes))
    try:
        for k in range(count):
            for i in range(count):
                s.nodes[i] = nodes[k]
            failures[k] = fails(s.body, s.scratch, s.arrays, &s.runs)
            for i in range(s.size):
                found[i * count + k] = NAN if failures[k] else s.samples[i * count]
        memcpy(s.samples, found, count * s.size * sizeof(double))
    finally:
        free(found)
    memcpy(s.nodes, nodes, sizeof(nodes))
    drop_overflows(s, piece)
    for k in range(NODES):
        if failures[k] and s.samples[k] != 0.0:
            for i in range(count):
                s.nodes[i] = nodes[k]
            return run(s.body, s.scratch, s.arrays, &s.runs)
    return 0


cdef void drop_overflows(Sampler* s, Piece* piece) noexcept nogil:
    """Takes for zero what is not finite where the integrand has died away, as the slope of 1 / (1 + eˣ) is at 800.

    So it does in a piece without width, unless that is the whole range, where the derivative is the integrand.
    """
    cdef double[NODES] sizes
    cdef double v, size
    cdef i64 count = node_count(s), side = piece.start < 0.0, i, j, k
    cdef i64 stop = s.values if piece.low_cut + piece.high_cut == 1.0 and piece.is_thin else s.size
    cdef bint is_dropped
    for k in range(NODES):
        sizes[k] = 0.0
        for i in range(s.values):
            size = fabs(s.samples[i * count + k])
            sizes[k] = max(sizes[k], size) if size < INFINITY else INFINITY
        if piece.peak < sizes[k] < INFINITY:
            piece.peak = sizes[k]
    s.peak = max(s.peak, piece.peak)
    for j in range(NODES):
        k = j if side else NODES - 1 - j  # outwards in a tail
        is_dropped = piece.is_thin or sizes[k] < NEGLIGIBLE * piece.peak
        if piece.is_tail:
            v = fabs(even_variable(piece, s.nodes[k]))
            if sizes[k] < NEGLIGIBLE * s.peak:
                if v < s.significant[side]:
                    s.negligible[side] = max(s.negligible[side], v)
            elif sizes[k] < INFINITY and v < s.significant[side]:
                s.significant[side] = v
                if v <= s.negligible[side]:
                    s.negligible[side] = 0.0
            is_dropped |= v <= min(s.negligible[side], 0.03)
        for i in range(stop if is_dropped else 0):
            if not isfinite(s.samples[i * count + k]):
                s.samples[i * count + k] = 0.0


cdef void estimate(const Sampler* s, double width, double* value, double* error, double* magnitude) noexcept nogil:
    """For each component: its integral, the error of that, and the integral of its absolute value."""
    cdef const double* f
    cdef double mean, coarse, size, spread, miss, ratio
    cdef i64 i, k
    for i in range(s.size):
        f, mean, coarse, size, spread = s.samples + i * node_count(s), 0.0, 0.0, 0.0, 0.0
        for k in range(NODES):
            mean += KRONROD[k] * f[k]
            coarse += GAUSS[k] * f[k]
            size += KRONROD[k] * fabs(f[k])
        for k in range(NODES):
            spread += KRONROD[k] * fabs(f[k] - mean)
        miss = fabs(mean - coarse)
        if miss and spread:
            ratio = min(1.0, 200.0 * miss / spread)
            miss = spread * ratio * sqrt(ratio)
        if i < s.checked:
            miss = max(miss, BLIND_SHARE * (mismatch(s, f, 0) + mismatch(s, f, 1)))
        value[i], error[i], magnitude[i] = width * mean, width * max(miss, 50.0 * DBL_EPSILON * size), width * size


cdef inline double mismatch(const Sampler* s, const double* f, int end) noexcept nogil:
    """How far the value at an end, if there is one, is from the polynomial through the nodes."""
    cdef double weight, weights = 0.0, miss = 0.0
    cdef int k
    if not isfinite(s.ends[end] + f[NODES + end]):
        return 0.0
    for k in range(NODES):
        weight = BARYCENTRIC[k] / (s.ends[end] - ABSCISSAE[k])
        weights += weight
        miss += weight * (f[k] - f[NODES + end])
    return fabs(miss / weights)


cdef double roughness(const Sampler* s, i64 component) noexcept nogil:
    """The mean distance of the samples from a straight line."""
    cdef const double* f = s.samples + component * node_count(s)
    cdef double mean = 0.0, slope = 0.0, distance = 0.0
    cdef int k
    for k in range(NODES):
        mean += KRONROD[k] * f[k]
        slope += 3.0 * KRONROD[k] * ABSCISSAE[k] * f[k]
    for k in range(NODES):
        distance += KRONROD[k] * fabs(f[k] - mean - slope * ABSCISSAE[k])
    return distance


cdef void extremes(const Sampler* s, i64 component, double* least, double* most) noexcept nogil:
    cdef const double* f = s.samples + component * node_count(s)
    cdef i64 k
    least[0] = most[0] = f[0]
    for k in range(node_count(s)):
        least[0], most[0] = min(least[0], f[k]), max(most[0], f[k])
