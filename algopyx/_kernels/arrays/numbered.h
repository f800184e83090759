/* Reading and adding to the elements or the rows of a table, by numbers that have been checked. */
#include "elementwise/tiles.h"

enum { AX_STREAMS = 4, AX_SMALL_TABLE = 128 };

/* Sorted or clustered numbers name one element many times in a row, and each addition would wait for the last. So the
 * parts of the column advance side by side, and add to tables that are `apart`. */
static inline void ax_put_streams(
    int64_t count, const int32_t *numbers, int64_t pitch, int64_t offset, double *table, int64_t apart,
    const double *column) {
    const int64_t part = count / AX_STREAMS;
    for (int64_t i = 0; i < part; i++) {
        double *targets[AX_STREAMS], terms[AX_STREAMS];
        for (int k = 0; k < AX_STREAMS; k++)
            targets[k] = table + (k * apart + offset + pitch * numbers[k * part + i]), terms[k] = column[k * part + i];
        for (int k = 0; k < AX_STREAMS; k++) *targets[k] += terms[k];
    }
    for (int64_t i = AX_STREAMS * part; i < count; i++) table[offset + pitch * numbers[i]] += column[i];
}

static inline void ax_put_column(
    int64_t count, const int32_t *numbers, int64_t pitch, int64_t offset, double *table, int64_t size,
    const double *column) {
    if (size > AX_SMALL_TABLE || count < 16 * size) {
        ax_put_streams(count, numbers, pitch, offset, table, 0, column);
        return;
    }
    double own[AX_STREAMS * AX_SMALL_TABLE];
    memset(own, 0, AX_STREAMS * size * sizeof(double));
    ax_put_streams(count, numbers, pitch, offset, own, size, column);
    for (int k = 0; k < AX_STREAMS; k++)
        for (int64_t i = 0; i < size; i++) table[i] += own[k * size + i];
}

static inline void ax_take_column(
    int64_t count, const int32_t *numbers, int64_t pitch, int64_t offset, const double *table, double *column) {
    int64_t i = 0;
    for (; i + AX_STREAMS <= count; i += AX_STREAMS) {
        double taken[AX_STREAMS];
        for (int k = 0; k < AX_STREAMS; k++) taken[k] = table[offset + pitch * numbers[i + k]];
        for (int k = 0; k < AX_STREAMS; k++) column[i + k] = taken[k];
    }
    for (; i < count; i++) column[i] = table[offset + pitch * numbers[i]];
}

/* Row i of the long array is the `cols` elements from offset + cols * numbers[i]. */
#define AX_EACH_NUMBERED_ROW(VERB) \
    for (int64_t i = 0; i < count; i++) { \
        double *t = rows + i * cols, *m = table + (offset + cols * numbers[i]); \
        AX_ALONG_ROW(AX_##VERB##_LANES, AX_##VERB##_ONE) \
    }
#define AX_DEFINE_MOVE_ROWS(isa, TARGET, ...) \
    TARGET static void ax_move_rows_##isa( \
        int puts, int64_t count, const int32_t *numbers, int64_t cols, int64_t offset, double *table, double *rows) { \
        if (puts) AX_EACH_NUMBERED_ROW(ADD) else AX_EACH_NUMBERED_ROW(GET) \
    }
AX_FOR_EACH_ISA(AX_DEFINE_MOVE_ROWS, )
#define ax_move_rows AX_CHOOSE(ax_move_rows)

/* Returns whether all the indices lie from 0 up to `length`, which is below 2³¹. Only then are the numbers theirs. */
#define AX_DEFINE_CHECK_NUMBERS(isa, TARGET, ...) \
    TARGET static int ax_check_numbers_##isa(int64_t count, const double *indices, double length, int32_t *numbers) { \
        int32_t signs = 0; \
        _Pragma("omp simd reduction(|:signs)") for (int64_t i = 0; i < count; i++) { \
            const double index = indices[i]; \
            signs |= numbers[i] = (int32_t)((index >= 0.0) & (index < length) ? index : -1.0); \
        } \
        return signs >= 0; \
    }
AX_FOR_EACH_ISA(AX_DEFINE_CHECK_NUMBERS, )
#define ax_check_numbers AX_CHOOSE(ax_check_numbers)
