"""The shim over SciPy's BLAS, and the loops that replace it where its overhead or its threads would cost more.

OpenBLAS's workers spin long after a call, and would take cores from the pool that runs the loops in between. So only
products that outlast that go to BLAS; the others are cut into tasks for our pool, by their sizes alone.
"""

from libc.stdint cimport intptr_t
from scipy.linalg.cython_blas cimport dgemm

from algopyx._kernels.blas.matrix cimport FULL, block, row_major, transposed
from algopyx._kernels.threads.blas_pool cimport hold_blas_pool, release_blas_pool
from algopyx._kernels.threads.pool cimport parallel_for, thread_count


cdef extern from "blas/dense.h" nogil:
    enum:
        AX_BASELINE, AX_AVX2
        LEAF "AX_LEAF"
    int ax_isa()
    void ax_copy "AX_WIDEST(ax_copy)"(const Matrix* target, const Matrix* source)
    void ax_tiles "AX_WIDEST(ax_tiles)"(const Product* p, i64 top, i64 bottom, i64 left, i64 right)
    void ax_multiply_stack "AX_WIDEST(ax_multiply_stack)"(const Product* first, const Steps* steps, i64 count)
    void ax_dot_rows "AX_WIDEST(ax_dot_rows)"(const Product* p)
    void ax_combine_rows "AX_WIDEST(ax_combine_rows)"(const Product* p)
    void ax_substitute "AX_WIDEST(ax_substitute)"(const Matrix* t, const Matrix* x, int lower, int unit)
    void ax_eliminate "AX_WIDEST(ax_eliminate)"(const Matrix* columns, i64* pivots)
    bint ax_all_finite "AX_WIDEST(ax_all_finite)"(const double* x, i64 count)

# Work is counted in multiplications of a well-shaped product.
cdef enum:
    PARALLEL_WORK = 1 << 18
    BLAS_WORK = 1 << 30
    BASELINE_BLAS_WORK = 1 << 15
    MOST_WORKERS = 64
    TASK_ROWS = 264
    TASK_COLUMNS = 128
    PARTIAL_SUMS = 8192  # doubles on the stack
    LINE = 16  # doubles in the pair of cache lines that processors fetch together
    PACKED_COLUMN = 1024
    MOST_PARTS = 16

LARGEST_LAPACK_INT = 2 ** (8 * int(sizeof(lapack_int)) - 1) - 1


cdef bint all_finite(const double* x, i64 count) noexcept nogil:
    return ax_all_finite(x, count)


cdef void copy(Matrix target, Matrix source) noexcept nogil:
    if source.rows and source.columns:
        ax_copy(&target, &source)


cdef void eliminate(Matrix columns, i64* pivots) noexcept nogil:
    ax_eliminate(&columns, pivots)


cdef void gemm(Matrix c, double alpha, Matrix a, Matrix b, bint accumulate) noexcept nogil:
    cdef Product p
    p.c, p.a, p.b, p.alpha, p.accumulate = c, a, b, alpha, accumulate
    p.c_part = p.a_part = p.b_part = FULL
    multiply(&p)


cdef void multiply(const Product* p) noexcept nogil:
    cdef i64 rows = p.c.rows, columns = p.c.columns, inner = p.a.columns
    cdef Product flipped
    if rows <= 8 and columns <= 8 and inner <= 8:
        if rows and columns:
            ax_tiles(p, 0, rows, 0, columns)
    elif rows and columns:
        multiply_oriented(oriented(p, &flipped))


cdef void multiply_halves(const Product* p, bint first, bint second) noexcept nogil:
    cdef Product flipped
    p = oriented(p, &flipped)
    cdef i64 middle = min(piece(p.c.rows, 2, 4), p.c.rows)
    cdef i64 top = 0 if first else middle, bottom = p.c.rows if second else middle
    if top < bottom and p.c.columns:
        multiply_block(p, top, bottom, 0, p.c.columns)


cdef void multiply_stack(const Product* first, Steps steps, i64 count) noexcept nogil:
    cdef Product flipped
    if first.c.rows == 1 or first.c.columns == 1:
        first = oriented(first, &flipped)
        if first == &flipped:
            steps.a, steps.b = steps.b, steps.a
    ax_multiply_stack(first, &steps, count)


cdef inline const Product* oriented(const Product* p, Product* flipped) noexcept nogil:
    if not is_better_transposed(p):
        return p
    flipped.c, flipped.a, flipped.b = transposed(p.c), transposed(p.b), transposed(p.a)
    flipped.c_part, flipped.a_part, flipped.b_part = -p.c_part, -p.b_part, -p.a_part
    flipped.alpha, flipped.accumulate = p.alpha, p.accumulate
    return flipped


cdef inline bint is_better_transposed(const Product* p) noexcept nogil:
    if p.c.columns == 1:
        return p.c.rows > 1 and p.a.down == 1
    if p.c.rows == 1:
        return p.b.across != 1 and p.b.down == 1
    if p.c.across == 1 and p.b.across == 1 and p.c.columns >= 8:
        return False
    return cycles(transposed(p.c), transposed(p.a)) < cycles(p.c, p.b)


cdef inline double cycles(Matrix c, Matrix b) noexcept nogil:
    """Roughly what it takes to pack b, to run the tiles and to store c."""
    cdef double packing = 0.0 if b.across == 1 else 0.5 if b.down == 1 else 1.5
    cdef double storing = 0.0 if c.across == 1 else 2.0 * (1 + b.rows // 128)
    return (
        packing * b.rows * b.columns + storing * c.rows * c.columns
        + 0.6 * b.rows * rounded_up(c.rows, 4) * (rounded_up(c.columns, 8) // 8)
    )


cdef inline i64 rounded_up(i64 length, i64 multiple) noexcept nogil:
    return (length + multiple - 1) // multiple * multiple


cdef inline i64 piece(i64 length, i64 count, i64 multiple) noexcept nogil:
    """The length that cuts `length` into at most `count` nearly equal pieces."""
    return rounded_up((length + count - 1) // count, multiple)


cdef struct Split:
    const Product* product
    i64 height, width, depth, count, threads, size
    double* partial_sums


cdef void multiply_oriented(const Product* p) noexcept nogil:
    cdef i64 rows = p.c.rows, columns = p.c.columns, inner = p.a.columns
    cdef double work = <double>max(rows, 4) * max(columns, 4) * (inner + 4)
    cdef Split split
    if not (p.a_part or p.b_part or p.c_part) and min(rows, columns, inner) >= 16:
        if work >= (BASELINE_BLAS_WORK if ax_isa() == AX_BASELINE else BLAS_WORK) and multiplied_by_blas(p):
            return
    if work < PARALLEL_WORK:
        multiply_block(p, 0, rows, 0, columns)
        return
    split.product = p
    if not (p.a_part or p.b_part) and 2 * rows * columns <= PARTIAL_SUMS and inner > 2 * max(rows, columns):
        split.size = rounded_up(rows * columns, LINE)
        multiply_by_parts(&split, <i64>min(2 * work / PARALLEL_WORK, MOST_PARTS, PARTIAL_SUMS // split.size))
        return
    cdef i64 down = (rows + TASK_ROWS - 1) // TASK_ROWS, across = (columns + TASK_COLUMNS - 1) // TASK_COLUMNS
    cdef i64 wanted = 2 if work < 8 * PARALLEL_WORK else 8 if work < 1024 * PARALLEL_WORK else 4 * MOST_WORKERS
    if columns <= TASK_COLUMNS and inner <= 128 or columns == 1:  # nothing is gained from short blocks
        down = wanted
    elif rows == 1:
        across = wanted
    while down * across < min(wanted, 8):
        if 2 * rows * across > columns * down:  # the loops before and after share out rows
            down *= 2
        else:
            across *= 2
    split.height = piece(rows, down, 8 if columns <= 8 else 4 if ax_isa() == AX_AVX2 else 6)
    split.width = piece(columns, across, 8 if columns <= 96 else 12 if ax_isa() == AX_AVX2 and rows > 1 else 32)
    split.count = (columns + split.width - 1) // split.width
    parallel_for(split.count * ((rows + split.height - 1) // split.height), MOST_WORKERS, block_task, &split)


cdef void block_task(void* data, i64 index, int worker) noexcept nogil:
    cdef const Split* split = <Split*>data
    cdef const Product* p = split.product
    cdef i64 top = index // split.count * split.height, left = index % split.count * split.width
    multiply_block(p, top, min(top + split.height, p.c.rows), left, min(left + split.width, p.c.columns))


cdef void multiply_block(const Product* p, i64 top, i64 bottom, i64 left, i64 right) noexcept nogil:
    cdef Product part
    if p.a.columns and not p.c_part:
        if p.c.columns == 1 and p.a.across == 1 and (p.c.down == 1 or p.c.rows == 1):
            part = p[0]
            part.a, part.c = block(p.a, top, 0, bottom - top, p.a.columns), block(p.c, top, 0, bottom - top, 1)
            if p.b.down == 1:
                ax_dot_rows(&part)
            else:
                dot_rows_with_strided(&part)
            return
        if p.c.rows == 1 and p.b.across == 1 and p.c.across == 1:
            part = p[0]
            part.b, part.c = block(p.b, 0, left, p.b.rows, right - left), block(p.c, 0, left, 1, right - left)
            ax_combine_rows(&part)
            return
    ax_tiles(p, top, bottom, left, right)


cdef void dot_rows_with_strided(const Product* p) noexcept nogil:
    """Packs the column b, a stretch at a time."""
    cdef double packed[PACKED_COLUMN]
    cdef Product part = p[0]
    cdef i64 start = 0, depth
    while start < p.a.columns:
        depth = min(<i64>PACKED_COLUMN, p.a.columns - start)
        part.a, part.b = block(p.a, 0, start, p.a.rows, depth), row_major(packed, depth, 1)
        copy(part.b, block(p.b, start, 0, depth, 1))
        ax_dot_rows(&part)
        part.accumulate = True
        start += depth


cdef void multiply_by_parts(Split* split, i64 count) noexcept nogil:
    """A small result from a long inner axis: each task takes a stretch of it."""
    cdef double room[PARTIAL_SUMS + LINE]
    cdef double* partial_sums = room + (-<intptr_t>room // <intptr_t>sizeof(double) & (LINE - 1))
    cdef const Product* p = split.product
    cdef i64 size = p.c.rows * p.c.columns, i, j, k
    cdef double* target
    split.depth, split.partial_sums = piece(p.a.columns, count - count % 2, 8), partial_sums
    split.count = count = (p.a.columns + split.depth - 1) // split.depth
    split.threads = min(<i64>thread_count(), count)
    parallel_for(count, MOST_WORKERS, part_task, split)
    for k in range(1, count):
        for i in range(size):
            partial_sums[i] += partial_sums[k * split.size + i]
    if not p.accumulate and p.c.across == 1:
        copy(p.c, row_major(partial_sums, p.c.rows, p.c.columns))
        return
    for i in range(p.c.rows):
        for j in range(p.c.columns):
            target = p.c.at + i * p.c.down + j * p.c.across
            target[0] = partial_sums[i * p.c.columns + j] + (target[0] if p.accumulate else 0.0)


cdef void part_task(void* data, i64 index, int worker) noexcept nogil:
    """Each thread goes backwards through its share: Aᵀ y follows A x, which has left A's last rows in the cache."""
    cdef const Split* split = <Split*>data
    cdef Product p = split.product[0]
    cdef i64 share = ((index + 1) * split.threads - 1) // split.count
    index = split.count * share // split.threads + split.count * (share + 1) // split.threads - 1 - index
    cdef i64 rows = p.c.rows, columns = p.c.columns, start = index * split.depth
    cdef i64 depth = min(split.depth, p.a.columns - start)
    p.a, p.b = block(p.a, 0, start, rows, depth), block(p.b, start, 0, depth, columns)
    p.c, p.accumulate = row_major(split.partial_sums + index * split.size, rows, columns), False
    multiply_block(&p, 0, rows, 0, columns)


cdef bint in_fortran_order(Matrix m, char* flag, lapack_int* step) noexcept nogil:
    """How BLAS can read the transpose of m, if it can."""
    flag[0] = b"N" if m.across == 1 else b"T"
    if m.across != 1:
        m = transposed(m)
    step[0] = <lapack_int>m.down
    return m.across == 1 and m.down >= m.columns and fits_lapack(max(m.down, m.rows))


cdef bint multiplied_by_blas(const Product* p) noexcept nogil:
    cdef char a_flag, b_flag, c_flag
    cdef lapack_int a_step, b_step, c_step, m = p.c.columns, n = p.c.rows, k = p.a.columns
    cdef double alpha = p.alpha, beta = p.accumulate
    if not (
        in_fortran_order(p.a, &a_flag, &a_step) and in_fortran_order(p.b, &b_flag, &b_step)
        and in_fortran_order(p.c, &c_flag, &c_step) and p.c.across == 1
    ):
        return False
    cdef int held = hold_blas_pool(<double>m * n * k)
    dgemm(&b_flag, &a_flag, &m, &n, &k, &alpha, p.b.at, &b_step, p.a.at, &a_step, &beta, p.c.at, &c_step)
    release_blas_pool(held)
    return True


cdef struct Substitution:
    Matrix t, x
    bint lower, unit
    i64 width


cdef void trsm(Matrix t, Matrix x, bint lower, bint unit) noexcept nogil:
    cdef Substitution job
    if x.columns >= 32 and <double>t.rows * t.rows * x.columns >= PARALLEL_WORK:
        job = Substitution(t, x, lower, unit, piece(x.columns, 2 * (1 + x.columns * t.rows // (1 << 16)), 8))
        job.width = max(job.width, min(48, piece(x.columns, 2, 8)))
        parallel_for((x.columns + job.width - 1) // job.width, MOST_WORKERS, substitution_task, &job)
    elif x.rows and x.columns:
        substitute(t, x, lower, unit)


cdef void substitution_task(void* data, i64 index, int worker) noexcept nogil:
    cdef const Substitution* job = <Substitution*>data
    cdef i64 left = index * job.width
    substitute(job.t, block(job.x, 0, left, job.x.rows, min(job.width, job.x.columns - left)), job.lower, job.unit)


cdef void substitute(Matrix t, Matrix x, bint lower, bint unit) noexcept nogil:
    """Solves for one half of the unknowns, takes them out of the other half's equations, and solves those."""
    cdef i64 n = t.rows
    if n <= LEAF:
        ax_substitute(&t, &x, lower, unit)
        return
    cdef i64 half = rounded_up(n // 2, LEAF), rest = n - half
    cdef i64 first = 0 if lower else rest, second = half if lower else 0
    cdef Matrix solved = block(x, first, 0, half, x.columns), others = block(x, second, 0, rest, x.columns)
    substitute(block(t, first, first, half, half), solved, lower, unit)
    gemm(others, -1.0, block(t, second, first, rest, half), solved, True)
    substitute(block(t, second, second, rest, rest), others, lower, unit)
