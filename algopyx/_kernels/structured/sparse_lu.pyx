"""P A Pᵀ = L D U for a sparse matrix, in an order that was chosen from its pattern, and systems with these factors.

Neighbouring columns of L that have the same rows are a *panel*, a dense block that is stored by columns, with D on its
diagonal. Uᵀ has the same panels. Each panel collects the updates of the earlier ones, and is then factored (Ng and
Peyton, 1993). A symmetric matrix needs L alone. Where this order is not stable, a Python function pivots instead.

A *plan* is the number of panels, the row of A behind each row of the factors, the first column of each panel and n,
where each panel's rows start and the last ones end, and those rows. `_ops/structured/sparse_plan.py` writes it.
The packed factors are a `Header`, the plan, L and Uᵀ. A file may hold any of these, so each is checked at every use.
"""

cimport numpy as cnp
from libc.math cimport NAN, fabs
from libc.stdint cimport intptr_t
from libc.string cimport memcpy, memset

from algopyx._kernels.blas.blas cimport gemm
from algopyx._kernels.blas.matrix cimport Matrix, row_major, strided
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.linalg.failures cimport BAD_PIVOT
from algopyx._kernels.linalg.stacks cimport heard_signal, run_stack

cnp.import_array()

cdef enum:
    WIDEST = 32
    ROWS_AT_ONCE = 512
    AT_ONCE = 16  # right-hand sides
    NARROW = 4  # a panel that is not worth a matrix product
    DIGEST = 4
    WORK_BETWEEN_POLLS = 1 << 28

cdef enum:  # the methods
    GENERAL
    SYMMETRIC
    PIVOTED
    ALL_NAN

cdef double ASYMMETRY = 1e-15  # relative to the diagonal: what the order of a sum can cause
cdef double SMALLEST_PIVOT = 1e-13  # relative to the diagonal: below it, the matrix may be singular
cdef double LARGEST_GROWTH = 100.0  # of a term of L D U over the largest entry of its row in A, and of its column

cdef struct Header:
    double method, plan_size
    double digest[DIGEST]  # of the matrix, if it was pivoted

cdef struct Factors:
    i64 n, count, size  # the order, the number of panels, and the entries in all of them
    const double* order
    const double* firsts
    const double* starts
    const double* rows
    double* lower
    double* upper

cdef struct Panel:
    i64 first, width, height
    const double* rows
    double* lower
    double* upper

cdef struct Work:
    double* diagonal  # of A, in magnitude
    double* row_sizes  # the largest magnitude in each row of A
    double* column_sizes
    double* update
    i64* position  # of each row in the current panel
    i64* owner  # the panel of each column
    i64* offset
    i64* done  # how many of a panel's rows have passed on their update
    i64* waiting  # the first of the panels whose next update is to this one
    i64* following


cdef bint all_below(const double* numbers, i64 count, double limit) noexcept nogil:
    cdef i64 k
    cdef bint fits = True
    for k in range(count):
        fits &= (numbers[k] >= 0.0) & (numbers[k] < limit)
    return fits


cdef inline Panel panel_of(const Factors* f, i64 s, i64 offset) noexcept nogil:
    cdef i64 first = <i64>f.firsts[s], start = <i64>f.starts[s]
    return Panel(
        first, <i64>f.firsts[s + 1] - first, <i64>f.starts[s + 1] - start, f.rows + start,
        f.lower + offset, f.upper + offset,
    )


cdef bint unpack(Factors* f, double* packed, i64 length, i64 n) noexcept nogil:
    """Whether the plan keeps every access inside the arrays."""
    cdef double plan_size = (<Header*>packed).plan_size
    cdef double* plan = packed + sizeof(Header) // sizeof(double)
    cdef i64 s, size = 0, listed
    cdef Panel p
    length -= plan - packed
    if not (n + 3 <= plan_size <= length and 0.0 <= plan[0] <= n):
        return False
    f.n, f.count, f.size = n, <i64>plan[0], (length - <i64>plan_size) // 2
    listed = <i64>plan_size - n - 2 * f.count - 3
    if listed < 0:
        return False
    f.order, f.firsts = plan + 1, plan + 1 + n
    f.starts, f.rows = f.firsts + f.count + 1, f.firsts + 2 * f.count + 2
    f.lower, f.upper = plan + <i64>plan_size, plan + <i64>plan_size + f.size
    if not (all_below(f.order, n, n) and all_below(f.firsts, f.count + 1, n + 1) and all_below(f.rows, listed, n)):
        return False
    if not all_below(f.starts, f.count + 1, listed + 1) or f.firsts[0] != 0.0 or f.firsts[f.count] != n:
        return False
    for s in range(f.count):
        p = panel_of(f, s, 0)
        size += p.width * p.height
        if not 0 < p.width <= WIDEST or not p.width <= p.height <= n or size > f.size:
            return False
    return size == f.size


cdef bint survey(const Factors* f, Work* w) noexcept nogil:
    """Notes the sizes of the entries and the places of the panels. Returns whether the matrix is symmetric."""
    cdef i64 s, k, i, row, column, offset = 0
    cdef double below, above
    cdef bint is_symmetric = True
    cdef Panel p
    for s in range(f.count):
        p, w.offset[s], w.waiting[s] = panel_of(f, s, offset), offset, -1
        offset += p.width * p.height
        for k in range(p.width):
            column = p.first + k
            w.diagonal[column] = w.row_sizes[column] = w.column_sizes[column] = fabs(p.lower[k * p.height + k])
            w.owner[column], w.position[column] = s, 0
    for s in range(f.count):
        p = panel_of(f, s, w.offset[s])
        for k in range(p.width):
            for i in range(k + 1, p.height):
                below, above = p.lower[k * p.height + i], p.upper[k * p.height + i]
                if below != 0.0 or above != 0.0:
                    row, column = <i64>p.rows[i], p.first + k
                    w.row_sizes[row] = max(w.row_sizes[row], fabs(below))
                    w.row_sizes[column] = max(w.row_sizes[column], fabs(above))
                    w.column_sizes[column] = max(w.column_sizes[column], fabs(below))
                    w.column_sizes[row] = max(w.column_sizes[row], fabs(above))
                    is_symmetric &= fabs(below - above) <= ASYMMETRY * min(w.diagonal[row], w.diagonal[column])
    return is_symmetric


cdef void subtract_update(
    Panel target, double* into, Panel source, const double* own, const double* other, i64 top, i64 stop, Work* w
) noexcept nogil:
    """Rows `top` to `stop` of the source are columns of the target. `own` and `other` are L and Uᵀ, or the reverse."""
    cdef double scaled[WIDEST * WIDEST]
    cdef i64 places[ROWS_AT_ONCE]
    cdef i64 width = source.width, height = source.height, start = top, count, i, j, k
    cdef double* column
    cdef double total
    for j in range(stop - top):
        for k in range(width):
            scaled[j * width + k] = other[k * height + top + j] * source.lower[k * height + k]
    while start < height:
        count = min(height - start, <i64>ROWS_AT_ONCE)
        for i in range(count):
            places[i] = min(w.position[<i64>source.rows[start + i]], target.height - 1)
        if width >= NARROW:
            gemm(
                row_major(w.update, stop - top, count), 1.0, row_major(scaled, stop - top, width),
                strided(own + start, width, count, height, 1), False,
            )
        for j in range(stop - top):
            column = into + (<i64>source.rows[top + j] - target.first) * target.height
            if width >= NARROW:
                for i in range(max(top + j - start, 0), count):
                    column[places[i]] -= w.update[j * count + i]
                continue
            for i in range(max(top + j - start, 0), count):
                total = scaled[j * width] * own[start + i]
                for k in range(1, width):
                    total += scaled[j * width + k] * own[k * height + start + i]
                column[places[i]] -= total
        start += count


cdef inline void subtract_earlier_columns(Panel p, double* own, const double* other, i64 k) noexcept nogil:
    cdef i64 h = p.height, i, j = 0, c
    cdef double* column = own + k * h
    cdef const double* x
    cdef double f[4]
    while j + 4 <= k:
        for c in range(4):
            f[c] = other[(j + c) * h + k] * p.lower[(j + c) * (h + 1)]
        x = own + j * h
        for i in range(k, h):
            column[i] -= (f[0] * x[i] + f[1] * x[h + i]) + (f[2] * x[2 * h + i] + f[3] * x[3 * h + i])
        j += 4
    for c in range(j, k):
        f[0] = other[c * h + k] * p.lower[c * (h + 1)]
        for i in range(k, h):
            column[i] -= f[0] * own[c * h + i]


cdef bint factor_panel(Panel p, const Work* w) noexcept nogil:
    """Whether all its pivots can be used."""
    cdef i64 k, i
    cdef double pivot, reciprocal
    for k in range(p.width):
        subtract_earlier_columns(p, p.lower, p.upper, k)
        pivot = p.lower[k * p.height + k]
        if not fabs(pivot) > max(SMALLEST_PIVOT * w.diagonal[p.first + k], 1e-290):
            return False
        reciprocal = 1.0 / pivot
        for i in range(k * p.height + k + 1, (k + 1) * p.height):
            p.lower[i] *= reciprocal
        if p.upper != p.lower:
            subtract_earlier_columns(p, p.upper, p.lower, k)
            for i in range(k * p.height + k + 1, (k + 1) * p.height):
                p.upper[i] *= reciprocal
    return True


cdef inline void pass_on(Panel p, i64 s, i64 done, i64 current, Work* w) noexcept nogil:
    """Puts a panel in line for the next one that it updates."""
    cdef i64 target = w.owner[<i64>p.rows[done]] if done < p.height else current
    if target > current:
        w.done[s], w.following[s], w.waiting[target] = done, w.waiting[target], s


cdef int eliminate(const Factors* f, Work* w) noexcept nogil:
    """1 if it has come through, 0 at a pivot that cannot be used, and -1 after Ctrl-C."""
    cdef i64 s, d, following, i, top, stop, work = 0
    cdef Panel p, source
    for s in range(f.count):
        p, d = panel_of(f, s, w.offset[s]), w.waiting[s]
        for i in range(p.height):
            w.position[<i64>p.rows[i]] = i
        while d >= 0:
            source, following, top = panel_of(f, d, w.offset[d]), w.following[d], w.done[d]
            stop = top + 1
            while stop < min(source.height, top + p.width) and w.owner[<i64>source.rows[stop]] == s:
                stop += 1
            subtract_update(p, p.lower, source, source.lower, source.upper, top, stop, w)
            if p.upper != p.lower:
                subtract_update(p, p.upper, source, source.upper, source.lower, top, stop, w)
            work += (source.height - top) * (stop - top) * source.width
            pass_on(source, d, stop, s, w)
            d = following
        if not factor_panel(p, w):
            return 0
        pass_on(p, s, p.width, s, w)
        if work > WORK_BETWEEN_POLLS:
            work = 0
            if heard_signal():
                return -1
    return 1


cdef bint is_definite(const Factors* f, const Work* w) noexcept nogil:
    """Given that the matrix is symmetric. Elimination is then stable in any order."""
    cdef i64 s, k, positive = 0
    cdef Panel p
    for s in range(f.count):
        p = panel_of(f, s, w.offset[s])
        for k in range(p.width):
            positive += p.lower[k * p.height + k] > 0.0
    return positive == 0 or positive == f.n


cdef bint stays_within(Panel p, const double* own, const double* other, const double* sizes) noexcept nogil:
    """Whether a panel's terms are small for their rows, if `own` is L, or else for their columns."""
    cdef i64 k, i
    cdef double largest
    for k in range(p.width):
        largest = 1.0
        for i in range(k + 1, p.height):
            largest = max(largest, fabs(other[k * p.height + i]))
        largest *= fabs(p.lower[k * p.height + k]) / LARGEST_GROWTH
        if not largest <= sizes[p.first + k]:
            return False
        for i in range(k + 1, p.height):
            if not largest * fabs(own[k * p.height + i]) <= sizes[<i64>p.rows[i]]:
                return False
    return True


cdef bint has_little_growth(const Factors* f, const Work* w) noexcept nogil:
    """The factors are exact for a matrix that differs from A by the rounding errors of the terms of L D U."""
    cdef i64 s
    cdef Panel p
    for s in range(f.count):
        p = panel_of(f, s, w.offset[s])
        if not (stays_within(p, p.lower, p.upper, w.row_sizes) and stays_within(p, p.upper, p.lower, w.column_sizes)):
            return False
    return True


cdef object as_array(Matrix m):
    cdef cnp.npy_intp[2] shape = [m.rows, m.columns]
    return cnp.PyArray_SimpleNewFromData(2, shape, cnp.NPY_DOUBLE, m.at).copy()


cdef int call_pivoting(i64 function, const Matrix* m, Header* header, bint solves, bint transpose) except -1 with gil:
    """The function gets copies, since an exception can keep its arguments. It returns a code, and then the result."""
    cdef Matrix digest = row_major(header.digest, 1, DIGEST), target = m[0] if solves else digest
    system = (as_array(digest).tobytes(), as_array(m[4]), transpose) if solves else ()
    code, result = (<object><void*><intptr_t>function)(as_array(m[1])[0], as_array(m[2])[0], as_array(m[3])[0], *system)
    if not code:
        result = cnp.PyArray_FROMANY(result, cnp.NPY_DOUBLE, 0, 0, cnp.NPY_ARRAY_CARRAY_RO)
        memcpy(target.at, cnp.PyArray_DATA(result), min(result.size, target.rows * target.columns) * sizeof(double))
    return code


cdef int factor(const Matrix* m, const i64* options, double* scratch) except -1 nogil:
    """The arguments are the entries, their columns, the starts of the rows, the entries' places, and the plan."""
    cdef Header* header = <Header*>m[0].at
    cdef i64 n = m[3].columns - 1, k
    cdef i64* integers = <i64*>(scratch + 3 * n)
    cdef Work w = Work(
        scratch, scratch + n, scratch + 2 * n, scratch + 9 * n,
        integers, integers + n, integers + 2 * n, integers + 3 * n, integers + 4 * n, integers + 5 * n,
    )
    cdef Factors f
    cdef bint is_finite = True, is_symmetric
    cdef int outcome
    memset(m[0].at, 0, m[0].columns * sizeof(double))
    memcpy(header + 1, m[5].at, m[5].columns * sizeof(double))
    header.plan_size = m[5].columns
    if not unpack(&f, m[0].at, m[0].columns, n) or not all_below(m[4].at, m[4].columns, 2 * f.size):
        return BAD_PIVOT
    for k in range(m[1].columns):
        if m[1].at[k] != m[1].at[k]:
            header.method = ALL_NAN
            return 0
        is_finite &= fabs(m[1].at[k]) < 1e290
        f.lower[<i64>m[4].at[k]] += m[1].at[k]
    is_symmetric = survey(&f, &w)
    if is_symmetric:
        f.upper = f.lower
    outcome = eliminate(&f, &w) if is_finite else 0
    if outcome < 0:
        return -1
    if outcome and ((is_symmetric and is_definite(&f, &w)) or has_little_growth(&f, &w)):
        header.method = SYMMETRIC if is_symmetric else GENERAL
        return 0
    memset(f.lower, 0, 2 * f.size * sizeof(double))
    header.method = PIVOTED
    return call_pivoting(options[0], m, header, False, False)


cdef inline void substitute(const Factors* f, const double* left, const double* right, double* x, double* t,
                            i64 width) noexcept nogil:
    """x = (left D rightᵀ)⁻¹ x. `t` has room for the rows of x that one panel meets."""
    cdef i64 s, k, i, c, offset = 0
    cdef const double* column
    cdef double* row
    cdef double held[AT_ONCE]
    cdef double other[AT_ONCE]
    cdef Panel p
    for s in range(f.count):
        p = panel_of(f, s, offset)
        for i in range(p.width * width):
            t[i] = x[p.first * width + i]
        for i in range(p.width * width, p.height * width):
            t[i] = 0.0
        for k in range(p.width):
            column = left + offset + k * p.height
            for c in range(width):
                held[c] = t[k * width + c]
                x[(p.first + k) * width + c] = held[c] / p.lower[k * p.height + k]
            for i in range(k + 1, p.height):
                for c in range(width):
                    t[i * width + c] -= column[i] * held[c]
        for i in range(p.width, p.height):
            row = x + <i64>p.rows[i] * width
            for c in range(width):
                row[c] += t[i * width + c]
        offset += p.width * p.height
    for s in reversed(range(f.count)):
        p = panel_of(f, s, 0)
        offset -= p.width * p.height
        for i in range(p.height):
            row = x + <i64>p.rows[i] * width
            for c in range(width):
                t[i * width + c] = row[c]
        for k in reversed(range(p.width)):
            column, i = right + offset + k * p.height, p.height - 1
            for c in range(width):
                held[c], other[c] = t[k * width + c], 0.0
            while i > k + 1:  # two sums, and the latest unknowns last, so that fewer additions wait for each other
                for c in range(width):
                    other[c] += column[i] * t[i * width + c]
                    held[c] -= column[i - 1] * t[(i - 1) * width + c]
                i -= 2
            for c in range(width):
                if i > k:
                    other[c] += column[i] * t[i * width + c]
                x[(p.first + k) * width + c] = t[k * width + c] = held[c] - other[c]


cdef int solve(const Matrix* m, const i64* options, double* scratch) except -1 nogil:
    """The arguments are the entries, their columns, the starts of the rows, the right-hand sides, and the factors."""
    cdef Header* header = <Header*>m[5].at
    cdef i64 n = m[0].rows, columns = m[0].columns, start = 0, width, i, c
    cdef Factors f
    if header.method == PIVOTED:
        return call_pivoting(options[0], m, header, True, options[1])
    if header.method == ALL_NAN:
        for i in range(n * columns):
            m[0].at[i] = NAN
        return 0
    if not unpack(&f, m[5].at, m[5].columns, n):
        return BAD_PIVOT
    cdef const double* upper = f.lower if header.method == SYMMETRIC else f.upper
    cdef const double* left = upper if options[1] else f.lower
    cdef const double* right = f.lower if options[1] else upper
    memset(m[0].at, 0, n * columns * sizeof(double))  # a forged order may leave rows out
    while start < columns:
        width = min(columns - start, <i64>AT_ONCE)
        for i in range(n):
            for c in range(width):
                scratch[i * width + c] = m[4].at[<i64>f.order[i] * columns + start + c]
        if width == 1:
            substitute(&f, left, right, scratch, scratch + n, 1)
        elif width == AT_ONCE:
            substitute(&f, left, right, scratch, scratch + n * width, AT_ONCE)
        else:
            substitute(&f, left, right, scratch, scratch + n * width, width)
        for i in range(n):
            for c in range(width):
                m[0].at[<i64>f.order[i] * columns + start + c] = scratch[i * width + c]
        start += width
        if start < columns and f.size * columns > WORK_BETWEEN_POLLS and heard_signal():
            return -1
    return 0


# These run on the calling thread alone, so -1 reaches the interpreter with its exception.
ctypedef int (*Problem)(const Matrix* m, const i64* options, double* scratch) noexcept nogil


cdef int factor_sparse(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(<Problem><void*>factor, spec, operands, scratch)


cdef int solve_sparse(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(<Problem><void*>solve, spec, operands, scratch)


FACTOR_SPARSE = export(factor_sparse)
SOLVE_SPARSE = export(solve_sparse)
HEADER_SIZE = sizeof(Header) // sizeof(double)
WIDEST_PANEL, UPDATE_SIZE, COLUMNS_AT_ONCE = WIDEST, WIDEST * ROWS_AT_ONCE, AT_ONCE
