"""The principal square root of a real Schur form, by the recursive blocking of Deadman, Higham and Ralha (2013).

A packed form is Tᵀ above Zᵀ, as in `sylvester.pyx`, so the rows here are the columns that LAPACK sees.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, hypot, sqrt

from scipy.linalg.cython_lapack cimport dtrsyl

from algopyx._kernels.blas.blas cimport copy, lapack_int
from algopyx._kernels.linalg.failures cimport NOT_POSITIVE_DEFINITE, SINGULAR
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.blas.matrix cimport Matrix, block, entry
from algopyx._kernels.blas.reflections cimport largest_entry
from algopyx._kernels.linalg.stacks cimport run_stack


cdef void forgive_rounding(Matrix t, double noise) noexcept nogil:
    """Makes zeros of the eigenvalues that are only negative by rounding error, and of the noise that couples them."""
    cdef i64 i, j
    for i in range(t.rows):
        if -noise <= entry(t, i, i)[0] <= 0.0:
            for j in range(t.rows):
                if fabs(entry(t, j, j)[0]) <= noise and max(fabs(entry(t, i, j)[0]), fabs(entry(t, j, i)[0])) <= noise:
                    entry(t, i, j)[0] = entry(t, j, i)[0] = 0.0


cdef void root_of_pair(Matrix t) noexcept nogil:
    """The eigenvalues are θ ± iμ and the diagonal is θ. The root is α I + (T - θ I) / 2α, where α = Re √(θ + iμ)."""
    cdef double theta = t.at[0], mu = sqrt(fabs(entry(t, 0, 1)[0])) * sqrt(fabs(entry(t, 1, 0)[0]))
    cdef double larger = sqrt(0.5 * (hypot(theta, mu) + fabs(theta)))
    cdef double alpha = larger if theta >= 0.0 else 0.5 * mu / larger
    entry(t, 0, 0)[0] = entry(t, 1, 1)[0] = alpha
    entry(t, 0, 1)[0] *= 0.5 / alpha
    entry(t, 1, 0)[0] *= 0.5 / alpha


cdef int take_root(Matrix t, double limit) noexcept nogil:
    """U₁₁ U₁₂ + U₁₂ U₂₂ = T₁₂. Where that is singular, a solution beyond `limit` means that there is none."""
    cdef i64 n = t.rows, half = n // 2
    cdef double scale
    if n == 1:
        if t.at[0] < 0.0:
            return NOT_POSITIVE_DEFINITE
        t.at[0] = sqrt(t.at[0])
        return 0
    if entry(t, half - 1, half)[0] != 0.0:
        half += 1
    if half == n:
        root_of_pair(t)
        return 0
    cdef Matrix first = block(t, 0, 0, half, half), second = block(t, half, half, n - half, n - half)
    cdef Matrix coupling = block(t, half, 0, n - half, half)
    cdef int failure = take_root(first, limit) or take_root(second, limit)
    cdef lapack_int rows = half, columns = n - half, step = t.down, plus = 1, info
    if failure:
        return failure
    dtrsyl("N", "N", &plus, &rows, &columns, first.at, &step, second.at, &step, coupling.at, &step, &scale, &info)
    return SINGULAR if scale != 1.0 or (info and largest_entry(coupling) > limit) else 0


cdef int root(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef Matrix t = block(m[0], 0, 0, m[0].columns, m[0].columns)
    copy(m[0], m[1])
    cdef double norm = largest_entry(t)
    if options[0]:
        forgive_rounding(t, 4 * t.rows * DBL_EPSILON * norm)
    return take_root(t, 1e4 * sqrt(norm))


cdef int schur_root(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(root, spec, operands, scratch)


SCHUR_ROOT = export(schur_root)
