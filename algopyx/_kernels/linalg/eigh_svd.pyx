"""Symmetric eigendecompositions and singular value decompositions.

Values that differ by no more than the rounding of the matrix's entries come out exactly equal, so that the rules
can tell a repeated value by comparison, and a symmetric function of the values has equal slopes there.
"""

from libc.math cimport NAN, fabs, sin

from algopyx._kernels.blas.blas cimport all_finite, copy
from algopyx._kernels.linalg.failures cimport NOT_CONVERGED, NOT_FINITE
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.blas.lapack_orthogonal cimport gesdd, syev, syevd, syevr
from algopyx._kernels.blas.matrix cimport Matrix, block, entry, row_major, transposed
from algopyx._kernels.blas.reflections cimport largest_entry
from algopyx._kernels.linalg.repeated_values cimport ROUNDING, SIX_DIGITS, equalise, merge_repeated
from algopyx._kernels.linalg.stacks cimport run_stack
from algopyx._kernels.linalg.small_eigh cimport CERTAIN, DOUBTFUL_SIGNS, Outcome, small_eigh

# What to try before dsyevd. `_ops/linalg/eigh_kernels.py` has the same codes.
cdef enum:
    LAPACK_ONLY
    SMALL_WITH_SIGNS
    SMALL
    SYEV  # in its place

cdef struct Options:
    i64 method, lower, room
    i64 start, stop  # the eigenvectors that get dsyevr's signs

ROUNDING_ERROR = ROUNDING
RESOLUTION = SIX_DIGITS


cdef int decompose(Matrix a, Matrix vectors, double* values, const Options* options, double* scratch) noexcept nogil:
    """The rows of `vectors` become the eigenvectors."""
    cdef Outcome outcome
    cdef bint needs_signs = options.method != SMALL
    cdef i64 i
    copy(vectors, a)
    for i in range(a.rows):
        if not all_finite(entry(vectors, i, 0), a.rows):
            return NOT_FINITE
    if options.method == SYEV:
        return 0 if syev(vectors, values, options.lower, scratch, options.room) else NOT_CONVERGED
    if options.method != LAPACK_ONLY:
        outcome = small_eigh(a, largest_entry(vectors), options.lower, needs_signs, vectors, values, scratch)
        if outcome == CERTAIN or (outcome == DOUBTFUL_SIGNS and not needs_signs):
            return 0
        copy(vectors, a)
    return 0 if syevd(vectors, values, options.lower, scratch, options.room) else NOT_CONVERGED


cdef int take_signs_of_syevr(Matrix a, Matrix vectors, const Options* options, double* scratch) noexcept nogil:
    """Where all are wanted they are taken as they are, since a repeated eigenvalue leaves more than a sign open."""
    cdef i64 n = a.rows, i, j
    cdef Matrix destroyed = row_major(scratch, n, n), own = block(vectors, options.start, 0, n, n)
    cdef Matrix model = row_major(scratch + n * n, options.stop - options.start, n)
    cdef double* values = scratch + 2 * n * n
    cdef double overlap
    copy(destroyed, a)
    if not syevr(destroyed, values, model, options.start, options.lower, values + n, options.room - (2 * n + 1) * n):
        return NOT_CONVERGED
    if model.rows == n:
        copy(vectors, model)
        return 0
    for i in range(model.rows):
        overlap = 0.0
        for j in range(n):
            overlap += entry(model, i, j)[0] * entry(own, i, j)[0]
        if overlap < 0.0:
            for j in range(n):
                entry(own, i, j)[0] *= -1.0
    return 0


cdef int eigenpairs(const Matrix* operands, const i64* given, double* scratch) noexcept nogil:
    """The result's rows are the eigenvectors, and then the eigenvalues."""
    cdef const Options* options = <const Options*>given
    cdef Matrix a = operands[1], vectors = row_major(operands[0].at, a.rows, a.rows)
    cdef double* values = entry(vectors, a.rows, 0)
    cdef int failure = decompose(a, vectors, values, options, scratch)
    if not failure and options.start < options.stop:
        failure = take_signs_of_syevr(a, vectors, options, scratch)
    if not failure:
        merge_repeated(values, a.rows, a, vectors, vectors)
    return failure


cdef void label_clusters(double* values, double* labels, i64 start, i64 stop, double tolerance) noexcept nogil:
    cdef i64 i
    for i in range(start, stop):
        labels[i] = start
        if i + 1 == stop or values[i + 1] - values[i] > tolerance:
            equalise(values, start, i + 1)
            start = i + 1


cdef int block_eigenpairs(const Matrix* operands, const i64* options, double* scratch) noexcept nogil:
    """The same for each diagonal block that a run of equal labels marks, and a last row of labels for its clusters.

    The third argument is the size of the terms that each column was summed from. A block that fails gives NaN.
    """
    cdef Matrix a = operands[1], labels = operands[2], sizes = operands[3], diagonal
    cdef i64 n = a.rows, start = 0, stop, i
    cdef Matrix vectors = row_major(operands[0].at, n, n)
    cdef double* values = entry(vectors, n, 0)
    cdef double size
    for i in range(n * n):
        vectors.at[i] = 0.0
    while start < n:
        stop = start + 1
        while stop < n and entry(labels, 0, stop)[0] == entry(labels, 0, start)[0]:
            stop += 1
        diagonal = block(vectors, start, start, stop - start, stop - start)
        if decompose(
            block(a, start, start, stop - start, stop - start), diagonal, values + start, <Options*>options, scratch
        ):
            for i in range(start, stop):
                values[i] = NAN
        size = largest_entry(block(sizes, 0, start, 1, stop - start))
        label_clusters(values, values + n, start, stop, SIX_DIGITS * size)
        start = stop
    return 0


cdef int singular_triples(const Matrix* operands, const i64* options, double* scratch) noexcept nogil:
    """The result is one row: the singular values, then Uᵀ, then V. The options are `complete` and the room."""
    cdef Matrix a = operands[1], columns = row_major(scratch, a.columns, a.rows)
    cdef i64 m = a.rows, n = a.columns, k = min(m, n)
    cdef double* values = operands[0].at
    cdef Matrix ut = row_major(values + k, m if options[0] else k, m)
    cdef Matrix v = row_major(entry(ut, ut.rows, 0), n, n if options[0] else k)
    copy(columns, transposed(a))
    if not all_finite(scratch, m * n):
        return NOT_FINITE
    if not gesdd(columns, values, ut, v, scratch + m * n, options[1]):
        return NOT_CONVERGED
    merge_repeated(values, k, a, ut, transposed(v))
    return 0


def signs_agree_with_lapack():
    """Whether this LAPACK follows the conventions that our own loops copy: its rotations changed in version 3.10."""
    cdef double memory[8192]
    cdef double* scratch = memory + 1024
    cdef Matrix a = row_major(memory, 12, 12), ours = row_major(memory + 144, 12, 12)
    cdef i64 compared = 0, trial, i
    for trial in range(1, 9):
        for i in range(144):
            a.at[i] = sin(<double>trial * (i // 12 + 1) * (i % 12 + 1) * (i // 12 + i % 12 + 1))
        if small_eigh(a, 1.0, trial % 2, True, ours, memory + 288, scratch) != CERTAIN:
            continue
        compared += 1
        syevd(a, memory + 288, trial % 2, scratch, 7168)
        for i in range(144):
            if fabs(a.at[i] - ours.at[i]) > 1e-9:
                return False
    return compared >= 4


cdef int eigh(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(eigenpairs, spec, operands, scratch)


cdef int block_eigh(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(block_eigenpairs, spec, operands, scratch)


cdef int svd(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(singular_triples, spec, operands, scratch)


EIGH = export(eigh)
BLOCK_EIGH = export(block_eigh)
SVD = export(svd)
