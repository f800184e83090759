/* y = the sum of up to four matrices, each with its own distance between rows. The first may be y itself. */
#include "elementwise/tiles.h"

enum { AX_MOST_TERMS = 4 };

#define AX_SUM_AT(AT, c) do { \
        if (count == 1) AT(y, c) = AT(x[0], c); \
        else if (count == 2) AT(y, c) = AT(x[0], c) + AT(x[1], c); \
        else if (count == 3) AT(y, c) = AT(x[0], c) + AT(x[1], c) + AT(x[2], c); \
        else AT(y, c) = (AT(x[0], c) + AT(x[1], c)) + (AT(x[2], c) + AT(x[3], c)); \
    } while (0)
#define AX_ONE(p, c) p[c]
#define AX_SUM_LANES(c) AX_SUM_AT(AX_AT, c)
#define AX_SUM_ONE(c) AX_SUM_AT(AX_ONE, c)

AX_INLINE void ax_sum_rows(
    int count, int64_t rows, int64_t cols, double *y, int64_t pitch, double *const *terms, const int64_t *pitches) {
    double *x[AX_MOST_TERMS];
    int64_t steps[AX_MOST_TERMS];
    for (int k = 0; k < count; k++) x[k] = terms[k], steps[k] = pitches[k];
    for (int64_t r = 0; r < rows; r++, y += pitch) {
        if (cols == 1) AX_SUM_ONE(0);
        else AX_ALONG_ROW(AX_SUM_LANES, AX_SUM_ONE)
        for (int k = 0; k < count; k++) x[k] += steps[k];
    }
}

#define AX_DEFINE_SUM_MATRICES(isa, TARGET, ...) \
    TARGET static void ax_sum_matrices_##isa( \
        int count, int64_t rows, int64_t cols, double *y, int64_t pitch, double *const *x, const int64_t *pitches) { \
        if (count == 0) for (int64_t r = 0; r < rows; r++) memset(y + r * pitch, 0, cols * sizeof(double)); \
        else if (count == 1) ax_sum_rows(1, rows, cols, y, pitch, x, pitches); \
        else if (count == 2) ax_sum_rows(2, rows, cols, y, pitch, x, pitches); \
        else if (count == 3) ax_sum_rows(3, rows, cols, y, pitch, x, pitches); \
        else ax_sum_rows(4, rows, cols, y, pitch, x, pitches); \
    }
AX_FOR_EACH_ISA(AX_DEFINE_SUM_MATRICES, )
#define ax_sum_matrices AX_CHOOSE(ax_sum_matrices)
