/* y[i] = sum over k < m of signal[i + k] * taps[k]. The order of the additions does not depend on the vector width. */
#include "simd/simd.h"

enum { AX_CORRELATION_BLOCK = 32 };

/* A block of results stays in registers while the taps go by. */
AX_INLINE void ax_correlate_block(int64_t m, double *y, const double *signal, const double *taps) {
    double sums[AX_CORRELATION_BLOCK] = {0.0};
    for (int64_t k = 0; k < m; k++) {
        AX_SIMD_LOOP for (int l = 0; l < AX_CORRELATION_BLOCK; l++) sums[l] += signal[k + l] * taps[k];
    }
    memcpy(y, sums, sizeof(sums));
}

AX_INLINE double ax_correlate_one(int64_t m, const double *signal, const double *taps) {
    double sums[AX_CORRELATION_BLOCK] = {0.0}, sum = 0.0;
    int64_t k = 0;
    for (; k + AX_CORRELATION_BLOCK <= m; k += AX_CORRELATION_BLOCK) {
        AX_SIMD_LOOP for (int l = 0; l < AX_CORRELATION_BLOCK; l++) sums[l] += signal[k + l] * taps[k + l];
    }
    for (int l = 0; k && l < AX_CORRELATION_BLOCK; l++) sum += sums[l];
    for (; k < m; k++) sum += signal[k] * taps[k];
    return sum;
}

#define AX_DEFINE_CORRELATE(isa, TARGET, name) \
    TARGET static void name##_##isa(int64_t count, int64_t m, double *y, const double *signal, const double *taps) { \
        int64_t i = 0; \
        for (; i + AX_CORRELATION_BLOCK <= count; i += AX_CORRELATION_BLOCK) \
            ax_correlate_block(m, y + i, signal + i, taps); \
        for (; i < count; i++) y[i] = ax_correlate_one(m, signal + i, taps); \
    }
AX_FOR_EACH_ISA(AX_DEFINE_CORRELATE, ax_correlate)

static void ax_correlate(int64_t count, int64_t m, double *y, const double *signal, const double *taps) {
    AX_CHOOSE(ax_correlate)(count, m, y, signal, taps);
}
