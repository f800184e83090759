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

/* A loop of one statement is bound by its branch, so each of these does four at a time. */
#define AX_FOUR_TIMES(STEP, stride) STEP(c); STEP(c + stride); STEP(c + 2 * stride); STEP(c + 3 * stride)
#define AX_ALONG_ROW(VECTOR_STEP, STEP) { \
        int64_t c = 0; \
        for (; c + 16 <= cols; c += 16) { AX_FOUR_TIMES(VECTOR_STEP, 4); } \
        if (cols & 8) { VECTOR_STEP(c); VECTOR_STEP(c + 4); c += 8; } \
        if (cols & 4) { VECTOR_STEP(c); c += 4; } \
        if (cols & 2) { STEP(c); STEP(c + 1); c += 2; } \
        if (cols & 1) { STEP(c); } \
    }
#define AX_AT(p, c) (*(ax_lanes *)((p) + (c)))
#define AX_GET_LANES(c) AX_AT(t, c) = AX_AT(m, c)
#define AX_GET_ONE(c) t[c] = m[c]
#define AX_FILL_LANES(c) AX_AT(t, c) = (ax_lanes){first, first, first, first}
#define AX_FILL_ONE(c) t[c] = first
#define AX_GATHER_LANES(c) AX_AT(t, c) = (ax_lanes){AX_FAR(c), AX_FAR(c + 1), AX_FAR(c + 2), AX_FAR(c + 3)}
#define AX_GATHER_ONE(c) t[c] = AX_FAR(c)
#define AX_SET_LANES(c) AX_AT(m, c) = AX_AT(t, c)
#define AX_SET_ONE(c) m[c] = t[c]
#define AX_ADD_LANES(c) AX_AT(m, c) += AX_AT(t, c)
#define AX_ADD_ONE(c) m[c] += t[c]
#define AX_PRODUCT_LANES(c) AX_AT(m, c) += AX_AT(t, c) * AX_AT(factors, r * cols + c)
#define AX_PRODUCT_ONE(c) m[c] += t[c] * factors[r * cols + c]
#define AX_SCALED_LANES(c) AX_AT(m, c) += AX_AT(t, c) * factor
#define AX_SCALED_ONE(c) m[c] += t[c] * factor
#define AX_FAR(c) m[(c) * col_stride]

#define AX_EACH_ROW(...) \
    for (int64_t r = 0; r < rows; r++) { \
        double *t = tile + r * pitch, *m = memory + r * row_stride; \
        __VA_ARGS__ \
    }
#define AX_EACH(VERB) AX_EACH_ROW(AX_ALONG_ROW(AX_##VERB##_LANES, AX_##VERB##_ONE))
#define AX_EACH_STRIDED(STATEMENT) \
    AX_EACH_ROW(_Pragma("GCC unroll 4") for (int64_t c = 0; c < cols; c++, m += col_stride) STATEMENT(t[c], *m);)
/* Short rows go column by column, so that the inner loop is the long one. */
#define AX_EACH_BY_COLUMN(STATEMENT) \
    for (int64_t c = 0; c < cols; c++) { \
        double *t = tile + c, *m = memory + c * col_stride; \
        _Pragma("GCC unroll 4") for (int64_t r = 0; r < rows; r++, t += pitch, m += row_stride) STATEMENT(*t, *m); \
    }
#define AX_GET(t, m) t = m
#define AX_SET(t, m) m = t
#define AX_ADD_TO(t, m) m += t
#define AX_TILE_ARGUMENTS int64_t rows, int64_t cols, double *tile, double *memory, int64_t row_stride, int64_t col_stride
#define AX_SHORT_ROWS (cols < 8 && rows > cols)

#define AX_DEFINE_TILES(isa, TARGET, ...) \
    TARGET static void ax_load_tile_##isa(AX_TILE_ARGUMENTS, int64_t pitch) { \
        if (AX_SHORT_ROWS) AX_EACH_BY_COLUMN(AX_GET) \
        else if (col_stride == 1) AX_EACH(GET) \
        else if (col_stride == 0) AX_EACH_ROW(const double first = *m; AX_ALONG_ROW(AX_FILL_LANES, AX_FILL_ONE)) \
        else AX_EACH(GATHER) \
    } \
    TARGET static void ax_set_tile_##isa(AX_TILE_ARGUMENTS, int64_t pitch) { \
        if (AX_SHORT_ROWS) AX_EACH_BY_COLUMN(AX_SET) \
        else if (col_stride == 1) AX_EACH(SET) \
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
        else if (col_stride == 1) AX_EACH(ADD) \
        else AX_EACH_STRIDED(AX_ADD_TO) \
    } \
    /* Adds the product of two tiles, where the column stride is 0 or 1. */ \
    __attribute__((nonnull)) TARGET static void ax_add_products_##isa(AX_TILE_ARGUMENTS, const double *factors) { \
        const int64_t pitch = cols; \
        if (col_stride == 0 && row_stride == 0) memory[0] += ax_sum(tile, factors, rows * cols); \
        else if (col_stride == 0) AX_EACH_ROW(*m += ax_sum(t, factors + r * cols, cols);) \
        else AX_EACH(PRODUCT) \
    } \
    /* Adds a tile times one number, where the column stride is 1. */ \
    TARGET static void ax_add_scaled_##isa(AX_TILE_ARGUMENTS, const double *factors) { \
        const int64_t pitch = cols; \
        const double factor = *factors; \
        AX_EACH(SCALED) \
    } \
    /* Only a NaN, or infinities of both signs, can make the sum a NaN. */ \
    TARGET static int ax_any_nan_##isa(const double *x, int64_t n) { \
        const double sum = ax_sum(x, NULL, n); \
        if (sum == sum) return 0; \
        for (int64_t i = 0; i < n; i++) \
            if (x[i] != x[i]) return 1; \
        return 0; \
    }
AX_FOR_EACH_ISA(AX_DEFINE_TILES, )

#define ax_load_tile AX_CHOOSE(ax_load_tile)
#define ax_set_tile AX_CHOOSE(ax_set_tile)
#define ax_add_tile AX_CHOOSE(ax_add_tile)
#define ax_add_products AX_CHOOSE(ax_add_products)
#define ax_add_scaled AX_CHOOSE(ax_add_scaled)
#define ax_any_nan AX_CHOOSE(ax_any_nan)
