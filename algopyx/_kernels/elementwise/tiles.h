/* Moving a tile of rows x cols, whose rows are dense and `pitch` apart, to and from memory with any strides. */
#include "simd/simd.h"

typedef void (*ax_tile_move)(
    int64_t rows, int64_t cols, double *tile, double *memory, int64_t row_stride, int64_t col_stride, int64_t pitch);
typedef void (*ax_tile_products)(int64_t, int64_t, double *, double *, int64_t, int64_t, const double *factors);

/* Written as a vector of fixed width, a sum adds in the same order with every instruction set. */
typedef double ax_lanes __attribute__((vector_size(32), aligned(8), may_alias));

/* The sum of x, or of x * y unless y is the literal NULL. */
#define AX_ADD_TERM(sum, type, i) \
    if (y) sum += *(const type *)(x + (i)) * *(const type *)(y + (i)); else sum += *(const type *)(x + (i))
AX_INLINE double ax_sum(const double *x, const double *y, int64_t n) {
    double sum = 0.0;
    int64_t i = 0;
    if (n >= 8) {
        ax_lanes s = {0}, t = {0}, u = {0}, v = {0};
        for (; i + 16 <= n; i += 16) {
            AX_ADD_TERM(s, ax_lanes, i); AX_ADD_TERM(t, ax_lanes, i + 4);
            AX_ADD_TERM(u, ax_lanes, i + 8); AX_ADD_TERM(v, ax_lanes, i + 12);
        }
        for (; i + 4 <= n; i += 4) { AX_ADD_TERM(s, ax_lanes, i); }
        s = (s + t) + (u + v);
        sum = (s[0] + s[1]) + (s[2] + s[3]);
    }
    for (; i < n; i++) { AX_ADD_TERM(sum, double, i); }
    return sum;
}

/* The addresses may lie beyond the array: a prefetch cannot fault. */
AX_INLINE void ax_prefetch(const double *values, int64_t start, int64_t stop) {
    for (int64_t i = start; i < stop; i += 8) __builtin_prefetch((const void *)((uintptr_t)values + 8 * i), 0, 2);
}

/* Short rows go column by column, so that the inner loop is the long one. */
#define AX_EACH(STATEMENT, step) \
    for (int64_t r = 0; r < rows; r++) { \
        double *t = tile + r * pitch, *m = memory + r * row_stride; \
        AX_SIMD_LOOP for (int64_t c = 0; c < cols; c++) STATEMENT(t[c], m[c * step]); \
    }
#define AX_EACH_BY_COLUMN(STATEMENT) \
    for (int64_t c = 0; c < cols; c++) { \
        double *t = tile + c, *m = memory + c * col_stride; \
        for (int64_t r = 0; r < rows; r++, t += pitch, m += row_stride) STATEMENT(*t, *m); \
    }
#define AX_EACH_STRIDED(STATEMENT) \
    for (int64_t r = 0; r < rows; r++) { \
        double *t = tile + r * pitch, *m = memory + r * row_stride; \
        for (int64_t c = 0; c < cols; c++, m += col_stride) STATEMENT(t[c], *m); \
    }
#define AX_GET(t, m) t = m
#define AX_SET(t, m) m = t
#define AX_ADD_TO(t, m) m += t
#define AX_TILE_ARGUMENTS int64_t rows, int64_t cols, double *tile, double *memory, int64_t row_stride, int64_t col_stride
#define AX_SHORT_ROWS (cols < 8 && rows > cols)

#define AX_DEFINE_TILES(isa, TARGET, ...) \
    TARGET static void ax_load_tile_##isa(AX_TILE_ARGUMENTS, int64_t pitch) { \
        if (AX_SHORT_ROWS) AX_EACH_BY_COLUMN(AX_GET) \
        else if (col_stride == 1) AX_EACH(AX_GET, 1) \
        else if (col_stride == 0) AX_EACH(AX_GET, 0) \
        else AX_EACH_STRIDED(AX_GET) \
    } \
    TARGET static void ax_set_tile_##isa(AX_TILE_ARGUMENTS, int64_t pitch) { \
        if (AX_SHORT_ROWS) AX_EACH_BY_COLUMN(AX_SET) \
        else if (col_stride == 1) AX_EACH(AX_SET, 1) \
        else AX_EACH_STRIDED(AX_SET) \
    } \
    TARGET static void ax_add_tile_##isa(AX_TILE_ARGUMENTS, int64_t pitch) { \
        if (col_stride == 0 && row_stride == 0 && pitch == cols) memory[0] += ax_sum(tile, NULL, rows * cols); \
        else if (AX_SHORT_ROWS && row_stride == 0) \
            for (int64_t c = 0; c < cols; c++) { \
                double sum = 0.0; \
                for (int64_t r = 0; r < rows; r++) sum += tile[r * pitch + c]; \
                memory[c * col_stride] += sum; \
            } \
        else if (AX_SHORT_ROWS) AX_EACH_BY_COLUMN(AX_ADD_TO) \
        else if (col_stride == 0) \
            for (int64_t r = 0; r < rows; r++) memory[r * row_stride] += ax_sum(tile + r * pitch, NULL, cols); \
        else if (col_stride == 1) AX_EACH(AX_ADD_TO, 1) \
        else AX_EACH_STRIDED(AX_ADD_TO) \
    } \
    /* Adds the product of two tiles, where the column stride is 0 or 1. */ \
    __attribute__((nonnull)) TARGET static void ax_add_products_##isa(AX_TILE_ARGUMENTS, const double *factors) { \
        if (col_stride == 0 && row_stride == 0) memory[0] += ax_sum(tile, factors, rows * cols); \
        else for (int64_t r = 0; r < rows; r++, tile += cols, factors += cols, memory += row_stride) { \
            if (col_stride == 0) memory[0] += ax_sum(tile, factors, cols); \
            else AX_SIMD_LOOP for (int64_t c = 0; c < cols; c++) memory[c] += tile[c] * factors[c]; \
        } \
    } \
    TARGET static int ax_any_nan_##isa(const double *x, int64_t n) { \
        int64_t found = 0; \
        _Pragma("omp simd reduction(|:found)") for (int64_t i = 0; i < n; i++) found |= x[i] != x[i] ? -1 : 0; \
        return found != 0; \
    }
AX_FOR_EACH_ISA(AX_DEFINE_TILES, )

#define ax_load_tile AX_CHOOSE(ax_load_tile)
#define ax_set_tile AX_CHOOSE(ax_set_tile)
#define ax_add_tile AX_CHOOSE(ax_add_tile)
#define ax_add_products AX_CHOOSE(ax_add_products)
#define ax_any_nan AX_CHOOSE(ax_any_nan)
