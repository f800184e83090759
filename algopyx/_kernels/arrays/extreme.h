/* The maximum over the middle axis of a C-ordered (outer, n, inner) array. NaN wins, as in NumPy.
 * With sign = -1 it is the minimum. */
#include "simd/simd.h"

enum { AX_EXTREME_LANES = 16, AX_EXTREME_BLOCK = 256 };

AX_INLINE double ax_larger(double a, double b) { return (a > b) | (a != a) ? a : b; }

/* y[i] is the extreme of x[i * step + j * jump] over j < n. The vectors run along i. */
AX_INLINE void ax_extremes(int64_t count, int64_t n, int64_t step, int64_t jump, double sign, double *y, const double *x) {
    for (int64_t start = 0; start < count; start += AX_EXTREME_BLOCK) {
        const int64_t stop = count - start < AX_EXTREME_BLOCK ? count : start + AX_EXTREME_BLOCK;
        AX_SIMD_LOOP for (int64_t i = start; i < stop; i++) y[i] = x[i * step];
        for (int64_t j = 1; j < n; j++) {
            AX_SIMD_LOOP for (int64_t i = start; i < stop; i++)
                y[i] = sign * ax_larger(sign * y[i], sign * x[i * step + j * jump]);
        }
    }
}

/* The last vector overlaps the one before it, which does not change a maximum. */
AX_INLINE double ax_long_extreme(int64_t n, double sign, const double *x) {
    double best[AX_EXTREME_LANES];
    AX_SIMD_LOOP for (int l = 0; l < AX_EXTREME_LANES; l++) best[l] = sign * x[n - AX_EXTREME_LANES + l];
    for (int64_t j = 0; j + AX_EXTREME_LANES < n; j += AX_EXTREME_LANES) {
        AX_SIMD_LOOP for (int l = 0; l < AX_EXTREME_LANES; l++) best[l] = ax_larger(best[l], sign * x[j + l]);
    }
    for (int half = AX_EXTREME_LANES / 2; half; half /= 2) {
        AX_SIMD_LOOP for (int l = 0; l < half; l++) best[l] = ax_larger(best[l], best[l + half]);
    }
    return sign * best[0];
}

#define AX_DEFINE_EXTREME(isa, TARGET, name) \
    TARGET static void name##_##isa(int64_t outer, int64_t n, int64_t inner, double sign, double *y, const double *x) { \
        if (inner > 1) \
            for (int64_t i = 0; i < outer; i++) ax_extremes(inner, n, 1, inner, sign, y + i * inner, x + i * n * inner); \
        else if (n < 2 * AX_EXTREME_LANES) \
            ax_extremes(outer, n, n, 1, sign, y, x); \
        else \
            for (int64_t i = 0; i < outer; i++) y[i] = ax_long_extreme(n, sign, x + i * n); \
    }
AX_FOR_EACH_ISA(AX_DEFINE_EXTREME, ax_extreme)

static void ax_extreme(int64_t outer, int64_t n, int64_t inner, double sign, double *y, const double *x) {
    AX_CHOOSE(ax_extreme)(outer, n, inner, sign, y, x);
}
