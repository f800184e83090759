/* The maximum over the middle axis of a C-ordered (outer, n, inner) array. NaN wins, as in NumPy.
 * With sign = -1 it is the minimum. */
#include "simd/simd.h"

enum { AX_EXTREME_LANES = 16, AX_EXTREME_BLOCK = 256 };

AX_INLINE double ax_larger(double a, double b) { return (a > b) | (a != a) ? a : b; }

AX_INLINE double ax_better(double sign, double a, double b) { return sign > 0.0 ? (a > b ? a : b) : (a < b ? a : b); }

/* y[i] is the extreme of x[i * step + j * jump] over j < n. The vectors run along i. */
AX_INLINE void ax_extremes(int64_t count, int64_t n, int64_t step, int64_t jump, double sign, double *y, const double *x) {
    for (int64_t start = 0; start < count; start += AX_EXTREME_BLOCK) {
        const int64_t stop = count - start < AX_EXTREME_BLOCK ? count : start + AX_EXTREME_BLOCK;
        AX_SIMD_LOOP for (int64_t i = start; i < stop; i++) y[i] = x[i * step];
        for (int64_t j = 1; j < n; j++) {
            AX_UNROLLED_LOOP for (int64_t i = start; i < stop; i++)
                y[i] = sign * ax_larger(sign * y[i], sign * x[i * step + j * jump]);
        }
    }
}

/* In fours, which stay in registers. */
#define AX_EACH_LANE \
    _Pragma("GCC unroll 4") for (int k = 0; k < AX_EXTREME_LANES; k += 4) AX_SIMD_LOOP for (int l = k; l < k + 4; l++)

/* A plain comparison is one instruction, but misses NaN; the sum shows whether there may be one. The last vectors
 * overlap those before them, which changes neither. */
AX_INLINE double ax_long_extreme(int64_t n, double sign, const double *x) {
    double best[AX_EXTREME_LANES], sums[AX_EXTREME_LANES];
    AX_EACH_LANE best[l] = sums[l] = x[n - AX_EXTREME_LANES + l];
    for (int64_t j = 0; j + AX_EXTREME_LANES < n; j += AX_EXTREME_LANES)
        AX_EACH_LANE best[l] = ax_better(sign, best[l], x[j + l]), sums[l] += x[j + l];
    AX_SIMD_LOOP for (int l = 0; l < 4; l++) {
        best[l] = ax_better(sign, ax_better(sign, best[l], best[l + 4]), ax_better(sign, best[l + 8], best[l + 12]));
        sums[l] = (sums[l] + sums[l + 4]) + (sums[l + 8] + sums[l + 12]);
    }
    const double sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (int64_t j = 0; sum != sum && j < n; j++)
        if (x[j] != x[j]) return x[j];
    return ax_better(sign, ax_better(sign, best[0], best[2]), ax_better(sign, best[1], best[3]));
}

#define AX_DEFINE_EXTREME(isa, TARGET, name) \
    TARGET static void name##_##isa(int64_t outer, int64_t n, int64_t inner, double sign, double *y, const double *x) { \
        if (inner > 1) \
            for (int64_t i = 0; i < outer; i++) ax_extremes(inner, n, 1, inner, sign, y + i * inner, x + i * n * inner); \
        else if (n < AX_EXTREME_LANES) \
            ax_extremes(outer, n, n, 1, sign, y, x); \
        else if (sign > 0.0) \
            for (int64_t i = 0; i < outer; i++) y[i] = ax_long_extreme(n, 1.0, x + i * n); \
        else \
            for (int64_t i = 0; i < outer; i++) y[i] = ax_long_extreme(n, -1.0, x + i * n); \
    }
AX_FOR_EACH_ISA(AX_DEFINE_EXTREME, ax_extreme)

static void ax_extreme(int64_t outer, int64_t n, int64_t inner, double sign, double *y, const double *x) {
    AX_CHOOSE(ax_extreme)(outer, n, inner, sign, y, x);
}
