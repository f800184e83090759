/* The innermost loop of a rank-one update. It rounds after the product, as a fused loop does. */
#include "simd/simd.h"

#define AX_DEFINE_OUTER(isa, TARGET, ...) \
    TARGET static void ax_add_outer_##isa( \
        int64_t rows, int64_t columns, double *c, int64_t down, const double *x, int64_t step, const double *y) { \
        for (int64_t i = 0; i < rows; i++, c += down) { \
            const double factor = x[i * step]; \
            const int64_t unaligned = columns < 32 ? 0 : -((uintptr_t)c / sizeof *c) & 3; \
            for (int64_t j = 0; j < unaligned; j++) c[j] += factor * y[j]; \
            AX_UNROLLED_LOOP for (int64_t j = unaligned; j < columns; j++) c[j] += factor * y[j]; \
        } \
    }
AX_FOR_EACH_ISA(AX_DEFINE_OUTER, )

#define ax_add_outer AX_CHOOSE(ax_add_outer)
