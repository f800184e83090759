"""Adaptive quadrature of a vector, each of whose components is held to its own scale.

The components are the integrand, and then its derivatives in rising order. Those of the lower orders are not returned
with a derivative, but guide the mesh to steps whose slope no node would meet, and show the jumps that no edge follows.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, hypot, isfinite, isnan, sqrt
from libc.stdint cimport intptr_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from algopyx._control_flow.integrals.kernels.extrapolation cimport FEWEST_STEPS, MOST_STEPS, remainder_of
from algopyx._control_flow.integrals.kernels.growing cimport Growing, appended, growing, item
from algopyx._control_flow.integrals.kernels.pieces cimport Piece, divide
from algopyx._control_flow.integrals.kernels.rule cimport (
    NODES_AND_ENDS, Sampler, estimate, extremes, grain, roughness, sample,
)
from algopyx._control_flow.integrals.kernels.switches cimport Edge, Search
from algopyx._control_flow.kernels.body cimport Body, set_up
from algopyx._interpreter.program cimport padded
from algopyx._kernels.elementwise.loops cimport check_signals
from algopyx._kernels.kernel cimport export, i64


cpdef enum Status:
    CONVERGED = 0
    # These are warnings.
    LIMIT_REACHED = 1
    ROUNDING = 2
    NOT_FINITE = 3
    DIVERGENT = 4
    INACCURATE_DERIVATIVE = 5
    # These are errors.
    DIVERGENT_DERIVATIVE = 6
    HIDDEN_JUMP = 7

cdef enum:
    SPARE_HALVINGS = 100    # for more accuracy than the tolerances ask for, besides as many as these took
    FREE_DEPTH = 5          # from here on, halving the end of a piece does not count towards the limit
    FOR_DERIVATIVES = 1000  # more intervals

cdef double USUAL_TOLERANCE = 1.49e-8
cdef double BADLY = 1e-6           # a derivative's error from here on is reported
cdef double UNDERFLOW = 1e-250     # smaller integrals may have lost their digits on the way
cdef double SMALLEST_JUMP = 1e-6   # as a share of the integrand's size
cdef double NARROWEST = 1e-100

cdef struct Integral:
    Body body, probe
    i64 cuts, modes, probed, captured  # how many there are of each; the probe's arguments come before the body's
    i64 size, values, checked, guides  # numbers of components, from the first
    i64 limit, is_wary, warn           # `warn` is the address of a function of the status
    double epsabs, epsrel

cdef struct Interval:  # followed by a vector for each `Field`
    double low, high, score
    i64 piece, parent, depth
    bint is_live, is_final, is_probed, is_cleared

cdef enum Field:
    VALUE
    ERROR
    MAGNITUDE
    NOISE  # an error up to this is the integrand's own rounding
    RAW    # the value without extrapolation
    STEP   # what the halving that made this interval added to the sum
    FIELDS

cdef struct Work:
    const Integral* spec
    Search search
    Sampler sampler
    Growing pieces, intervals
    i64 halvings, counted
    bint is_exhausted
    double relative  # the tolerance of derivatives
    # For each component: sums over the live intervals, and the error that is aimed at.
    double* value
    double* error
    double* reducible
    double* magnitude
    double* target

ctypedef int (*Unchecked)(Work*, double**) noexcept nogil


cdef inline Interval* interval(const Work* w, i64 k) noexcept nogil:
    return <Interval*>item(&w.intervals, k)


cdef inline double* field(const Work* w, const Interval* part, Field name) noexcept nogil:
    return <double*>(part + 1) + <i64>name * w.spec.size


cdef inline Piece* piece_of(const Work* w, const Interval* part) noexcept nogil:
    return <Piece*>item(&w.pieces, part.piece)


cdef inline bint is_end(const Interval* part) noexcept nogil:
    return part.low == 0.0 or part.high == 0.0


cdef inline double reducible_error(const Work* w, const Interval* part, i64 i) noexcept nogil:
    cdef double error = field(w, part, ERROR)[i]
    return error if error > field(w, part, NOISE)[i] and not part.is_final else 0.0


cdef int add_interval(Work* w, i64 piece, double low, double high, i64 parent) except -1 nogil:
    cdef Interval* part = <Interval*>appended(&w.intervals)
    cdef i64 i
    part[0] = Interval(low, high, 0.0, piece, parent, 0, True, False, False, False)
    sample(&w.sampler, piece_of(w, part), low, high)
    estimate(&w.sampler, high - low, field(w, part, VALUE), field(w, part, ERROR), field(w, part, MAGNITUDE))
    for i in range(w.spec.size):
        field(w, part, RAW)[i] = field(w, part, VALUE)[i]
        field(w, part, NOISE)[i] = 100.0 * DBL_EPSILON * field(w, part, MAGNITUDE)[i]
        if parent >= 0:
            field(w, part, NOISE)[i] = max(field(w, part, NOISE)[i], 0.5 * field(w, interval(w, parent), NOISE)[i])
    part.depth = interval(w, parent).depth + 1 if parent >= 0 else 0
    part.is_final = not high - low > max(
        (4e5 if is_end(part) else 256.0) * grain(piece_of(w, part), 0.5 * (low + high)), NARROWEST
    )
    return 0


cdef int add_pieces(Work* w) except -1 nogil:
    """The tails come last, and outwards, since what overflows there is judged by what was seen before."""
    cdef const Piece* pieces = <const Piece*>w.pieces.data
    cdef i64 first = 0, k
    while first < w.pieces.count and pieces[first].is_tail and pieces[first].end > 0.0:
        first += 1
    for k in range(w.pieces.count):
        add_interval(w, first + k if first + k < w.pieces.count else w.pieces.count - 1 - k, 0.0, 1.0, -1)
    return 0


# Refinement

cdef int halve(Work* w, i64 k) except -1 nogil:
    cdef Interval whole = interval(w, k)[0]
    cdef double middle = 0.5 * (whole.low + whole.high)
    cdef Interval* parent
    cdef Interval* left
    cdef Interval* right
    cdef i64 i
    add_interval(w, whole.piece, whole.low, middle, k)
    add_interval(w, whole.piece, middle if whole.depth else -middle, whole.high if whole.depth else 0.0, k)
    parent, left, right = interval(w, k), interval(w, w.intervals.count - 2), interval(w, w.intervals.count - 1)
    w.halvings += 1
    if w.halvings % 64 == 0:
        check_signals()
    if whole.depth > 16:  # the nodes have come too near a singularity
        for i in range(w.spec.size):
            if isfinite(w.value[i]) and not isfinite(field(w, left, RAW)[i] + field(w, right, RAW)[i]):
                parent.is_final = True
                w.intervals.count -= 2
                return 0
    parent.is_live = False
    if is_end(parent) and whole.depth:
        extrapolate(w, left if is_end(left) else right, right if is_end(left) else left)
    return 0


cdef void extrapolate(const Work* w, Interval* end, const Interval* inner) noexcept nogil:
    """Adds to the interval at the end of a piece what halving it for ever would add."""
    cdef const Interval* parent = interval(w, end.parent)
    cdef const Interval* ancestor
    cdef double[MOST_STEPS] steps
    cdef double* value = field(w, end, VALUE)
    cdef double* error = field(w, end, ERROR)
    cdef double rest, doubt, ratio
    cdef int count = min(end.depth - 1, <i64>MOST_STEPS), k
    cdef i64 i
    for i in range(w.spec.size):
        field(w, end, STEP)[i] = value[i] + field(w, inner, RAW)[i] - field(w, parent, RAW)[i]
        if count < FEWEST_STEPS or not fabs(field(w, end, STEP)[i]) > 1e-6 * error[i]:
            continue
        ancestor = end
        for k in range(count):
            steps[k], ancestor = field(w, ancestor, STEP)[i], interval(w, ancestor.parent)
        rest, ratio = remainder_of(steps, count, &doubt), steps[0] / steps[1]
        if doubt < error[i]:
            value[i], error[i] = value[i] + rest, doubt
        # Rounding grows towards a singularity. An earlier estimate stands for as long as the series goes on as it did.
        if field(w, parent, ERROR)[i] < error[i] and field(w, parent, VALUE)[i] != field(w, parent, RAW)[i]:
            if ratio < 1.0 and fabs(ratio - steps[1] / steps[2]) < 0.1 * ratio:
                value[i], error[i] = field(w, parent, VALUE)[i] - field(w, inner, RAW)[i], field(w, parent, ERROR)[i]


cdef int finds_noise(Work* w, Interval* part) except -1 nogil:
    """Now and then samples a speck of the interval, in which only rounding can make a component rough.

    Terms that cancel leave nothing else, and no halving would bring that to a tolerance of its own scale.
    """
    cdef double width = part.high - part.low, share = 0.0537 if is_end(part) else 0.4371
    cdef double u = part.high - share * width if part.high <= 0.0 else part.low + share * width
    cdef double least = grain(piece_of(w, part), u), noise
    cdef double narrowest = (1e9 if is_end(part) else 1e7) * least  # in which a speck is still straight
    cdef bint is_due = (part.depth and part.depth % 3 == 0) or width < 2.0 * narrowest, found = False
    cdef i64 i
    if part.is_probed or not is_due or width < narrowest:
        return False
    part.is_probed = True
    sample(&w.sampler, piece_of(w, part), u, u + max(1e-8 * width, 200.0 * least))
    for i in range(w.spec.size):
        noise = 100.0 * width * roughness(&w.sampler, i)
        if field(w, part, NOISE)[i] < noise < INFINITY:
            found |= 0.0 < reducible_error(w, part, i) <= noise
            field(w, part, NOISE)[i] = noise
    return found


cdef void add_up(Work* w) noexcept nogil:
    cdef const Interval* part
    cdef i64 i, k
    memset(w.value, 0, 4 * w.spec.size * sizeof(double))
    for k in range(w.intervals.count):
        part = interval(w, k)
        for i in range(w.spec.size if part.is_live else 0):
            w.value[i] += field(w, part, VALUE)[i]
            w.error[i] += field(w, part, ERROR)[i]
            w.reducible[i] += reducible_error(w, part, i)
            w.magnitude[i] += field(w, part, MAGNITUDE)[i]


cdef double tolerance_of_values(const Work* w) noexcept nogil:
    """SciPy's, shared out so that it holds in the Euclidean norm."""
    cdef double largest = 0.0
    cdef i64 i
    for i in range(w.spec.size):
        if isfinite(w.value[i]):
            largest = max(largest, fabs(w.value[i]))
    return max(w.spec.epsabs, w.spec.epsrel * largest) / sqrt(w.spec.size)


cdef double score_errors(Work* w, bint is_strict) noexcept nogil:
    """Scores each interval by its share of the errors that are too large, and gives the highest score.

    If strict, a result is also held to its own size. An absolute tolerance says nothing about the quotient of two
    small integrals, such as the derivative of a logarithm.
    """
    cdef double allowed = 0.0 if w.spec.guides else tolerance_of_values(w), highest = 0.0, target
    cdef bint is_done = True
    cdef Interval* part
    cdef i64 i, k
    for i in range(w.spec.size):
        target = w.relative * w.magnitude[i] if w.spec.guides else allowed
        if is_strict and i >= w.spec.guides:
            target = min(target, w.relative * fabs(w.value[i]))
        target = max(target, 1e-14 * w.magnitude[i], UNDERFLOW)
        w.target[i] = target if w.reducible[i] > target and isfinite(w.value[i]) else INFINITY
        is_done &= w.target[i] == INFINITY
    for k in range(0 if is_done else w.intervals.count):
        part = interval(w, k)
        part.score = 0.0
        for i in range(w.spec.size if part.is_live and can_afford(w, part) else 0):
            if w.target[i] < INFINITY:
                part.score = max(part.score, reducible_error(w, part, i) / w.target[i])
        highest = max(highest, part.score)
    if not is_done and highest * w.intervals.count < 1.0:  # the error lies where the limit allows no more halving
        w.is_exhausted = True
        return 0.0
    return highest


cdef inline bint is_free(const Interval* part) noexcept nogil:
    return is_end(part) and part.depth >= FREE_DEPTH


cdef inline bint can_afford(const Work* w, const Interval* part) noexcept nogil:
    return is_free(part) or w.counted + 1 < w.spec.limit + 2 * (w.pieces.count - 1) + (
        FOR_DERIVATIVES if w.spec.guides else 0
    )


# Jumps that no edge follows

cdef i64 jumpy_component(const Work* w, const Interval* part) noexcept nogil:
    """One whose error has not shrunk faster than the interval, or -1."""
    cdef double size
    cdef i64 i
    if not part.is_live or part.is_cleared or min(fabs(part.low), fabs(part.high)) < 1e-7:
        return -1
    for i in range(w.spec.checked):
        size = max(field(w, part, MAGNITUDE)[i], w.magnitude[i] * (part.high - part.low))
        if field(w, part, ERROR)[i] > max(SMALLEST_JUMP * size, field(w, part, NOISE)[i], UNDERFLOW):
            return i
    return -1


cdef int is_jump(Work* w, const Interval* part, i64 component) except -1 nogil:
    """A jump looks the same from further away; a cusp or a pole does not."""
    cdef double reach = 500.0 * (part.high - part.low), least, most, wide_least, wide_most
    sample(&w.sampler, piece_of(w, part), part.low, part.high)
    extremes(&w.sampler, component, &least, &most)
    sample(&w.sampler, piece_of(w, part), part.low - reach, part.high + reach)
    extremes(&w.sampler, component, &wide_least, &wide_most)
    return fabs(wide_least - least) + fabs(wide_most - most) < 0.2 * (most - least)


cdef double score_jumps(Work* w) except -2.0 nogil:
    """Scores 1 for each interval that may hold a jump. Gives the highest score, or -1 for a jump that is certain."""
    cdef double highest = 0.0
    cdef Interval* part
    cdef i64 component, k
    for k in range(w.intervals.count):
        part = interval(w, k)
        part.score, component = 0.0, jumpy_component(w, part)
        if component < 0:
            continue
        if part.is_final:
            if is_jump(w, part, component):
                return -1.0
            part.is_cleared = True
        elif can_afford(w, part):
            part.score = highest = 1.0
        else:
            w.is_exhausted = True
    return highest


cdef int refine(Work* w) except -1 nogil:
    """Halves the worst intervals in rounds. Gives HIDDEN_JUMP or 0."""
    cdef double highest
    cdef i64 needed = -1, k
    while True:
        add_up(w)
        highest = score_errors(w, False)
        if highest == 0.0 and not w.is_exhausted:
            needed = w.halvings if needed < 0 else needed
            if w.halvings < 2 * needed + SPARE_HALVINGS:
                highest = score_errors(w, True)
        if highest == 0.0 and w.spec.checked:
            w.is_exhausted = False
            highest = score_jumps(w)
        if highest <= 0.0:
            return HIDDEN_JUMP if highest else 0
        for k in range(w.intervals.count):
            if interval(w, k).score >= 0.5 * highest and can_afford(w, interval(w, k)):
                if not finds_noise(w, interval(w, k)):
                    w.counted += not is_free(interval(w, k))
                    halve(w, k)


# The verdict

cdef bint is_only_noise(const Work* w, i64 i) noexcept nogil:
    cdef const Interval* part
    cdef double clean = 0.0
    cdef i64 k
    for k in range(w.intervals.count):
        part = interval(w, k)
        if part.is_live and field(w, part, NOISE)[i] < 0.1 * field(w, part, MAGNITUDE)[i]:
            clean += field(w, part, MAGNITUDE)[i]
    return clean <= 0.01 * w.magnitude[i]


cdef double even_noise(const Work* w, i64 i) noexcept nogil:
    """The part of the error that is rounding all over a piece. What piles up at a point may hide a divergence."""
    cdef const Interval* part
    cdef double in_wide = 0.0, in_narrow = 0.0, error
    cdef i64 is_wide, k
    for is_wide in range(1, -1, -1):
        for k in range(w.intervals.count):
            part = interval(w, k)
            error = field(w, part, ERROR)[i]
            if not part.is_live or (part.depth < 9) != is_wide or error > field(w, part, NOISE)[i]:
                continue
            if is_wide:
                in_wide += error
            elif error <= 100.0 * in_wide * (part.high - part.low):
                in_narrow += error
    return in_wide + in_narrow


cdef Status status_of_values(Work* w) noexcept nogil:
    cdef double allowed = max(2.0 * tolerance_of_values(w), UNDERFLOW), stuck
    cdef i64 i, k
    for i in range(w.spec.size):
        if not isfinite(w.value[i]):
            return NOT_FINITE
        if w.error[i] > max(allowed, 1e-13 * w.magnitude[i]):
            stuck = 0.0
            for k in range(w.intervals.count):
                if interval(w, k).is_live and interval(w, k).is_final:
                    stuck += field(w, interval(w, k), ERROR)[i]
            if stuck > 0.5 * w.error[i]:
                return DIVERGENT if stuck > 1e-4 * w.magnitude[i] else ROUNDING
            return LIMIT_REACHED if w.is_exhausted else ROUNDING
        if fabs(w.value[i]) <= w.error[i] <= 1e-13 * w.magnitude[i]:
            w.value[i] = 0.0
    return CONVERGED


cdef Status status_of_derivatives(Work* w) noexcept nogil:
    """A result that is zero within its error becomes zero, or an integral around this one would chase that error."""
    cdef Status status = INACCURATE_DERIVATIVE if w.is_exhausted else CONVERGED
    cdef bint has_value = True
    cdef double noise, error
    cdef i64 i
    for i in range(w.spec.values):
        has_value &= w.error[i] <= 1e-5 * w.magnitude[i] + UNDERFLOW or is_only_noise(w, i)
    for i in range(w.spec.guides, w.spec.size):
        if not isfinite(w.value[i]):
            continue
        noise, error = 0.0, w.error[i] - UNDERFLOW
        if error > BADLY * w.magnitude[i]:
            noise = w.error[i] if is_only_noise(w, i) else even_noise(w, i)
            error -= noise
        if error > BADLY * w.magnitude[i]:
            if has_value and error > 1e-3 * w.magnitude[i]:
                return DIVERGENT_DERIVATIVE
            status = INACCURATE_DERIVATIVE
        elif fabs(w.value[i]) <= max(noise, w.error[i] - w.reducible[i], min(w.error[i], 1e-11 * w.magnitude[i])):
            w.value[i] = 0.0
    return status


cdef int warn(i64 function, int status) except -1 with gil:
    (<object><void*><intptr_t>function)(status)
    return 0


cdef int integrate(Work* w, double** operands) except -1 nogil:
    cdef const Integral* s = w.spec
    cdef double* report = operands[0] + s.size - s.guides
    cdef Status status
    cdef i64 i
    memset(report, 0, 4 * sizeof(double))
    if isnan(operands[1][0]) or isnan(operands[1][1]):
        for i in range(s.size - s.guides + 1):
            operands[0][i] = NAN
        return 0
    divide(&w.search, operands[1], s.cuts, &w.pieces)
    w.sampler.is_wary = s.is_wary or w.search.is_partial
    set_up(&s.body, w.sampler.scratch)
    add_pieces(w)
    if refine(w):
        return HIDDEN_JUMP
    status = status_of_derivatives(w) if s.guides else status_of_values(w)
    if status >= DIVERGENT_DERIVATIVE:
        return status
    if status and s.warn:
        warn(s.warn, status)
    for i in range(s.guides, s.size):
        operands[0][i - s.guides] = w.value[i]
        report[0] = hypot(report[0], w.error[i]) if report[0] and not s.guides else w.error[i]
    report[1], report[2], report[3] = w.sampler.evaluations, (w.intervals.count + w.pieces.count) // 2, <int>status
    return 0


cdef int integral(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The result is the integrals, their error, the numbers of evaluations and of intervals, and the status.

    Scratch starts with the nodes, the samples, five numbers for each component, and the two bodies' pointers.
    """
    cdef const Integral* s = <const Integral*>spec
    cdef i64 variables = 5 if s.modes else 2
    cdef double* samples = scratch + padded(NODES_AND_ENDS)
    cdef double* sums = samples + NODES_AND_ENDS * s.size
    cdef double** arrays = <double**>(sums + 5 * s.size)
    cdef double** probe_arrays = arrays + variables + s.captured + 1
    cdef Work w
    cdef int code
    memset(&w, 0, sizeof(Work))
    arrays[0], arrays[variables + s.captured] = scratch, samples
    memcpy(arrays + variables, operands + 2 + s.probed, s.captured * sizeof(double*))
    memcpy(probe_arrays + 3, operands + 2, s.probed * sizeof(double*))
    w.search.probe, w.search.scratch, w.search.arrays = &s.probe, scratch, probe_arrays
    w.search.captured, w.search.size = s.probed, s.modes
    w.search.samples, w.search.brackets = growing((1 + 3 * s.modes) * sizeof(double)), growing(2 * sizeof(double))
    w.search.modes, w.search.edges = growing(s.modes * sizeof(double)), growing(sizeof(Edge))
    w.sampler.body, w.sampler.scratch, w.sampler.arrays = &s.body, scratch, arrays
    w.sampler.modes, w.sampler.nodes, w.sampler.samples = &w.search.modes if s.modes else NULL, scratch, samples
    w.sampler.size, w.sampler.values, w.sampler.checked = s.size, s.values, s.checked
    w.sampler.significant[0] = w.sampler.significant[1] = INFINITY
    w.spec, w.pieces = s, growing(sizeof(Piece))
    w.intervals = growing(sizeof(Interval) + <i64>FIELDS * s.size * sizeof(double))
    w.relative = min(max(s.epsrel if s.epsrel > 0.0 else s.epsabs, 1e-13), USUAL_TOLERANCE)
    w.value, w.error, w.reducible = sums, sums + s.size, sums + 2 * s.size
    w.magnitude, w.target = sums + 3 * s.size, sums + 4 * s.size
    code = (<Unchecked><void*>integrate)(&w, operands)
    free(w.search.samples.data)
    free(w.search.brackets.data)
    free(w.search.modes.data)
    free(w.search.edges.data)
    free(w.pieces.data)
    free(w.intervals.data)
    return code


INTEGRAL = export(integral)
