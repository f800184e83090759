/* Matrices of order two to AX_SMALL, entry by entry in registers. At that size a general loop is all overhead.
 * Where a function returns 0 it has met something irregular, and the general kernel must take the problem. */
#include <float.h>
#include <math.h>
#include "blas/matrix.h"
#include "simd/simd.h"

#define AX_EACH(i, start, stop) AX_UNROLLED for (int i = start; i < stop; i++)

/* Entry AX_SMALL + i - j, without a branch. */
static const double ax_identity_entries[2 * AX_SMALL] = {[AX_SMALL] = 1.0};

static inline int ax_is_small(int64_t n) { return n >= 2 && n <= AX_SMALL; }

/* m[0] = m[1] m[2], `count` times. The options start with `accumulate` and the part of the result. */
AX_INLINE void ax_small_products(
    const int inner, const int columns, const ax_matrix *m, const int64_t *options, int64_t count,
    const int64_t *steps) {
    ax_matrix a = m[1], b = m[2];
    const int64_t accumulate = options[0], part = options[1], a_step = steps[1], b_step = steps[2];
    double right[AX_SMALL][AX_SMALL], *c = m[0].at;
    for (; count; count--, a.at += a_step, b.at += b_step) {
        AX_EACH(k, 0, inner) AX_EACH(j, 0, columns) right[k][j] = AX_ENTRY(b, k, j);
        _Pragma("GCC unroll 1") for (int64_t i = 0; i < a.rows; i++, c += columns) {
            double row[AX_SMALL];
            AX_EACH(j, 0, columns) row[j] = AX_ENTRY(a, i, 0) * right[0][j];
            AX_EACH(k, 1, inner) AX_EACH(j, 0, columns) row[j] += AX_ENTRY(a, i, k) * right[k][j];
            if (part) AX_EACH(j, 0, columns) row[j] = (j - i) * part < 0 ? 0.0 : row[j];
            if (accumulate) AX_EACH(j, 0, columns) row[j] += c[j];
            AX_EACH(j, 0, columns) c[j] = row[j];
            __asm__(""); /* keeps the compiler from vectorising across so few rows */
        }
    }
}

#define AX_DEFINE_PRODUCT(inner, columns) \
    static void ax_product_##inner##columns( \
        const ax_matrix *m, const int64_t *options, int64_t count, const int64_t *steps) { \
        ax_small_products(inner, columns, m, options, count, steps); \
    }
#define AX_NAME_PRODUCT(inner, columns) ax_product_##inner##columns,
#define AX_FOR_COLUMNS(M, inner) M(inner, 1) M(inner, 2) M(inner, 3) M(inner, 4)
#define AX_FOR_SHAPES(M) AX_FOR_COLUMNS(M, 2) AX_FOR_COLUMNS(M, 3) AX_FOR_COLUMNS(M, 4)
AX_FOR_SHAPES(AX_DEFINE_PRODUCT)

typedef void (*ax_problems)(const ax_matrix *, const int64_t *, int64_t, const int64_t *);
static inline ax_problems ax_small_product_for(int64_t inner, int64_t columns) {
    static const ax_problems products[] = {AX_FOR_SHAPES(AX_NAME_PRODUCT)};
    return products[(inner - 2) * AX_SMALL + columns - 1];
}

/* x = t⁻¹ b, where b may be NULL for the identity. */
AX_INLINE int ax_small_solve(
    const int n, const ax_matrix *x, const ax_matrix *t, const ax_matrix *b, int lower, int unit) {
    const int64_t sign = lower ? 1 : -1, first = lower ? 0 : n - 1;
    const ax_matrix from_corner = {&AX_ENTRY(*t, first, first), n, n, sign * t->down, sign * t->across};
    double below[AX_SMALL][AX_SMALL], inverses[AX_SMALL], finite = 0.0;
    AX_EACH(i, 0, n) {
        const double pivot = unit ? 1.0 : AX_ENTRY(from_corner, i, i);
        inverses[i] = unit ? 1.0 : 1.0 / pivot;
        finite += inverses[i] * pivot;
        AX_EACH(k, 0, i) finite += below[i][k] = AX_ENTRY(from_corner, i, k);
    }
    if (!isfinite(finite)) return 0;
    for (int64_t j = 0; j < x->columns; j++) {
        double known[AX_SMALL];
        AX_EACH(i, 0, n) {
            const int64_t row = first + sign * i;
            double rest = b ? AX_ENTRY(*b, row, j) : ax_identity_entries[AX_SMALL + row - j];
            AX_EACH(k, 0, i) rest -= below[i][k] * known[k];
            AX_ENTRY(*x, row, j) = known[i] = rest * inverses[i];
        }
        __asm__("");
    }
    return 1;
}

/* L Lᵀ = A, from the lower triangle of A, which may be L's own memory. It serves up to order AX_SMALL * 2. */
AX_INLINE int ax_small_cholesky(const int64_t n, const ax_matrix *l, const ax_matrix *a) {
    /* With A = M D Mᵀ, M unit, the square roots stay out of the chain of operations that wait for each other. */
    double unit[2 * AX_SMALL][2 * AX_SMALL], scaled[2 * AX_SMALL], pivots[2 * AX_SMALL], roots[2 * AX_SMALL];
    const ax_matrix source = *a, target = *l;
    AX_EACH(i, 0, 2 * AX_SMALL) {
        if (i >= n) break;
        AX_EACH(j, 0, i + 1) {
            scaled[j] = AX_ENTRY(source, i, j);
            AX_EACH(k, 0, j) scaled[j] -= scaled[k] * unit[j][k];
            if (j < i) unit[i][j] = scaled[j] / pivots[j];
        }
        if (!(scaled[i] > 0.0 && scaled[i] <= DBL_MAX)) return 0;
        AX_ENTRY(target, i, i) = roots[i] = sqrt(pivots[i] = scaled[i]);
        AX_EACH(j, 0, i) AX_ENTRY(target, i, j) = unit[i][j] * roots[j], AX_ENTRY(target, j, i) = 0.0;
    }
    return 1;
}

/* The packed factors of `lu.pyx`, unless a pivot is at most `tolerance` times the largest. */
AX_INLINE int ax_small_lu(const int n, double *packed, const ax_matrix *source, double tolerance) {
    double a[AX_SMALL][AX_SMALL], finite = 0.0, smallest = INFINITY, largest = 0.0;
    AX_EACH(i, 0, n) AX_EACH(j, 0, n) packed[i * n + j] = AX_ENTRY(*source, i, j);
    AX_EACH(k, 0, n) {
        int64_t best = k;
        double size = fabs(packed[k * n + k]);
        AX_EACH(i, k + 1, n) {
            best = fabs(packed[i * n + k]) > size ? i : best;
            size = AX_MAX(fabs(packed[i * n + k]), size);
        }
        packed[n * n + k] = best;
        smallest = AX_MIN(size, smallest), largest = AX_MAX(size, largest);
        AX_EACH(j, 0, n) {
            finite += a[k][j] = packed[best * n + j];
            packed[best * n + j] = packed[k * n + j];
            packed[k * n + j] = a[k][j];
        }
        AX_EACH(i, k + 1, n) {
            const double multiplier = packed[i * n + k] /= a[k][k];
            AX_EACH(j, k + 1, n) packed[i * n + j] -= multiplier * a[k][j];
        }
    }
    return isfinite(finite) && smallest > tolerance * largest;
}

/* x = A⁻¹ b or A⁻ᵀ b from packed factors, where b may be NULL for the identity. */
AX_INLINE int ax_small_lu_solve(
    const int n, const ax_matrix *x, const ax_matrix *packed, const ax_matrix *b, int transpose) {
    const ax_matrix given = *packed, result = *x;
    const ax_matrix lu = {given.at, n, n, transpose ? given.across : given.down, transpose ? given.down : given.across};
    double factors[AX_SMALL][AX_SMALL], inverses[AX_SMALL], finite = 0.0;
    int64_t order[AX_SMALL] = {0, 1, 2, 3};
    AX_EACH(k, 0, n) {
        const double pivot = AX_ENTRY(given, n, k);
        if (!(pivot >= 0.0 && pivot < n)) return 0;
        const int64_t swapped = order[(int64_t)pivot];
        order[(int64_t)pivot] = order[k];
        order[k] = swapped;
        AX_EACH(j, 0, n) factors[k][j] = AX_ENTRY(lu, k, j);
        finite += inverses[k] = 1.0 / factors[k][k];
    }
    if (!isfinite(finite)) return 0;
    for (int64_t j = 0; j < result.columns; j++) {
        double y[AX_SMALL];
        AX_EACH(i, 0, n) {
            const int64_t row = transpose ? i : order[i];
            y[i] = b ? AX_ENTRY(*b, row, j) : ax_identity_entries[AX_SMALL + row - j];
            AX_EACH(k, 0, i) y[i] -= factors[i][k] * y[k];
            if (transpose) y[i] *= inverses[i];
        }
        AX_UNROLLED for (int i = n - 1; i >= 0; i--) {
            AX_EACH(k, i + 1, n) y[i] -= factors[i][k] * y[k];
            if (!transpose) y[i] *= inverses[i];
            AX_ENTRY(result, transpose ? order[i] : i, j) = y[i];
        }
        __asm__("");
    }
    return 1;
}

static inline int ax_lu_solve_small(const ax_matrix *x, const ax_matrix *packed, const ax_matrix *b, int transpose) {
    return AX_WITH_CONSTANT(x->rows, ax_small_lu_solve, x, packed, b, transpose);
}

static inline int ax_solve_small(const ax_matrix *x, const ax_matrix *t, const ax_matrix *b, int lower, int unit) {
    return AX_WITH_CONSTANT(t->rows, ax_small_solve, x, t, b, lower, unit);
}

static inline int ax_factor_small(double *packed, const ax_matrix *a, double tolerance) {
    return AX_WITH_CONSTANT(a->rows, ax_small_lu, packed, a, tolerance);
}
