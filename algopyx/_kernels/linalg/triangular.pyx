"""Products that know of triangles, triangular solves and inverses, and Cholesky's factorization."""

from libc.math cimport isfinite
from libc.string cimport memset

from algopyx._kernels.blas.blas cimport all_finite, copy, multiply, multiply_halves, multiply_stack, trsm
from algopyx._kernels.linalg.failures cimport NOT_FINITE, NOT_POSITIVE_DEFINITE, SINGULAR
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.blas.matrix cimport FULL, UPPER, Matrix, Product, Steps, block, entry, row_major, transposed
from algopyx._kernels.blas.small cimport SMALL, is_small, small_cholesky, small_product_for, solved_small
from algopyx._kernels.linalg.stacks cimport StackHeader, StackJob, core_shape, run_chunk, run_in_batches, run_stack
from algopyx._kernels.threads.pool cimport parallel_for

cdef enum:
    LEAF = 8
    STRIP = 48
    PARALLEL_ORDER = 96
    FEW_PROBLEMS = 9
    LONGEST_BATCHED = 32


cdef inline Product product_of(const Matrix* m, const i64* options) noexcept nogil:
    return Product(m[0], m[1], m[2], 1.0, options[0], options[1], options[2], options[3])


cdef int product(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef Product p = product_of(m, options)
    multiply(&p)
    return 0


cdef void small_products(const Matrix* m, const i64* options, i64 count, const i64* steps) noexcept nogil:
    cdef Product p = product_of(m, options)
    multiply_stack(&p, Steps(steps[0], steps[1], steps[2]), count)


cdef int both_halves(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef Product p = product_of(m, options)
    multiply_halves(&p, True, True)
    return 0


cdef int first_half(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef Product p = product_of(m, options)
    multiply_halves(&p, True, False)
    return 0


cdef int second_half(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef Product p = product_of(m, options)
    multiply_halves(&p, False, True)
    return 0


cdef void odd_stack_task(void* data, i64 index, int worker) noexcept nogil:
    """The middle problem is two tasks, so that neither half of the threads waits for the other."""
    cdef StackJob job = (<StackJob*>data)[0]
    cdef i64 middle = job.header.count // 2, problem = index - (index > middle)
    job.problem = first_half if index == middle else second_half if problem == middle else both_halves
    run_chunk(&job, problem, problem + 1, NULL)


cdef int diagonal_failure(Matrix t) noexcept nogil:
    cdef i64 i
    for i in range(t.rows):
        if not isfinite(entry(t, i, i)[0]):
            return NOT_FINITE
        if entry(t, i, i)[0] == 0.0:
            return SINGULAR
    return 0


cdef int triangle_failure(Matrix t, bint lower) noexcept nogil:
    cdef i64 i, j
    if not lower:
        t = transposed(t)
    for i in range(t.rows):
        for j in range(i):
            if not isfinite(entry(t, i, j)[0]):
                return NOT_FINITE
    return 0


cdef int solution_failure(Matrix x, Matrix t, bint lower) noexcept nogil:
    """An entry of t that is not finite shows in the solution, so t is only searched then."""
    return 0 if all_finite(x.at, x.rows * x.columns) else triangle_failure(t, lower)


cdef int solve(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef bint lower = options[0], unit = options[1]
    if is_small(m[0].rows) and m[0].columns <= 2 * SMALL and solved_small(m, m + 1, m + 2, lower, unit):
        return 0
    cdef Matrix x = m[0], t = m[1]
    cdef int failure = 0 if unit else diagonal_failure(t)
    if failure:
        return failure
    copy(x, m[2])
    trsm(t, x, lower, unit)
    return solution_failure(x, t, lower)


cdef struct Inversion:
    Matrix inverse, t
    bint unit
    i64 width


cdef void invert_strip(void* data, i64 index, int worker) noexcept nogil:
    """Some columns of the inverse. Above the diagonal they are zero, so only a corner of t takes part."""
    cdef const Inversion* job = <Inversion*>data
    cdef i64 start = index * job.width, rest = job.t.rows - start, width = min(job.width, rest), i
    for i in range(job.t.rows):
        memset(entry(job.inverse, i, start), 0, width * sizeof(double))
    for i in range(start, start + width):
        entry(job.inverse, i, i)[0] = 1.0
    trsm(block(job.t, start, start, rest, rest), block(job.inverse, start, start, rest, width), True, job.unit)


cdef int invert(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """The inverse of a lower triangle."""
    cdef i64 n = m[0].rows, index
    if is_small(n) and solved_small(m, m + 1, NULL, True, options[0]):
        return 0
    cdef Inversion job = Inversion(m[0], m[1], options[0], STRIP)
    cdef int failure = 0 if job.unit else diagonal_failure(job.t)
    if failure:
        return failure
    if n >= PARALLEL_ORDER:
        parallel_for((n + STRIP - 1) // STRIP, 64, invert_strip, &job)
    else:
        for index in range((n + STRIP - 1) // STRIP):
            invert_strip(&job, index, 0)
    return solution_failure(job.inverse, job.t, True)


cdef bint factor_leaf(const Matrix* lower, const Matrix* a) noexcept nogil:
    return small_cholesky(a.rows, lower, a)


cdef bint factor_upper(Matrix u) noexcept nogil:
    """U₁₁ᵀ U₁₁ = A₁₁;  U₁₂ = U₁₁⁻ᵀ A₁₂;  U₂₂ᵀ U₂₂ = A₂₂ - U₁₂ᵀ U₁₂.  In place; U's rows are what vectorises."""
    cdef i64 n = u.rows
    if n <= LEAF:
        u = transposed(u)
        return factor_leaf(&u, &u)
    cdef i64 half = (n // 2 + LEAF - 1) // LEAF * LEAF, rest = n - half
    cdef Matrix corner = block(u, 0, 0, half, half)
    cdef Product update
    if not factor_upper(corner):
        return False
    update.c, update.b = block(u, half, half, rest, rest), block(u, 0, half, half, rest)
    update.a, update.alpha, update.accumulate = transposed(update.b), -1.0, True
    update.c_part, update.a_part, update.b_part = UPPER, FULL, FULL
    trsm(transposed(corner), update.b, True, False)
    multiply(&update)
    return factor_upper(update.c)


cdef void transpose_triangle(Matrix target, Matrix source, bint lower) noexcept nogil:
    """Fills one triangle of the target, and a little more, from the other triangle of the source."""
    cdef i64 n = target.rows, start = 0, width, top, height
    while start < n:
        width = min(<i64>STRIP, n - start)
        top = start if lower else 0
        height = n - start if lower else start + width
        copy(block(target, top, start, height, width), block(transposed(source), top, start, height, width))
        start += width


cdef int factor(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """L Lᵀ = A, from the lower triangle of A. An entry that is not finite spoils a pivot."""
    cdef Matrix lower = m[0], a = m[1], upper = row_major(scratch, m[0].rows, m[0].rows)
    cdef i64 n = a.rows, i
    if n <= LEAF:
        if factor_leaf(m, m + 1):
            return 0
    else:
        transpose_triangle(upper, a, False)
        if factor_upper(upper):
            transpose_triangle(lower, upper, True)
            for i in range(n - 1):
                memset(entry(lower, i, i + 1), 0, (n - 1 - i) * sizeof(double))
            return 0
    if diagonal_failure(a) == NOT_FINITE or triangle_failure(a, True):
        return NOT_FINITE
    return NOT_POSITIVE_DEFINITE


cdef int matmul(const i64* spec, double** operands, double* scratch) except -1 nogil:
    cdef const i64* a = core_shape(spec, 1)
    cdef i64 rows = a[0], inner = a[1], columns = core_shape(spec, 2)[1], longest = max(rows, inner, columns)
    if is_small(inner) and columns <= SMALL and rows <= 2 * SMALL:
        return run_in_batches(small_product_for(inner, columns), spec, operands, scratch)
    cdef StackJob job = StackJob(<const StackHeader*>spec, operands, NULL, NULL, NULL, False)
    cdef i64 count = job.header.count
    cdef bint is_short = longest <= (LONGEST_BATCHED if min(rows, columns) == 1 else LONGEST_BATCHED // 2)
    if count > 1 and is_short and min(rows, inner, columns):
        return run_in_batches(small_products, spec, operands, scratch)
    if job.header.workers == 1:
        return run_stack(product, spec, operands, scratch)
    if count % 2 == 0 or count > FEW_PROBLEMS:
        return run_stack(both_halves, spec, operands, scratch)
    parallel_for(count + 1, count + 1, odd_stack_task, &job)
    return 0


cdef int solve_triangular(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(solve, spec, operands, scratch)


cdef int invert_triangular(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(invert, spec, operands, scratch)


cdef int cholesky(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(factor, spec, operands, scratch)


MATMUL = export(matmul)
SOLVE_TRIANGULAR = export(solve_triangular)
INVERT_TRIANGULAR = export(invert_triangular)
CHOLESKY = export(cholesky)
