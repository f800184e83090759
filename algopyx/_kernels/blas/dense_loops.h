/* Included by dense.h once for each width. */
#include "simd/matrix_lanes.h"

/* A tile of the result fills the registers. It has six rows, or this many if it is one vector wide. */
#define AX_TILE_ROWS 8
#define AX_TILE_VECTORS (AX_LANES == 8 ? 4 : 2)
#define AX_PANEL (AX_TILE_VECTORS * AX_LANES)

/* The rows of `to` are contiguous. */
V_TARGET static void V(copy)(const ax_matrix *to, const ax_matrix *from) {
    const int64_t rows = from->rows, columns = from->columns, down = from->down, across = from->across, step = to->down;
    const double *source = from->at;
    double *target = to->at;
    if (across == 1) {
        const int64_t whole = (columns - 1) / AX_LANES * AX_LANES;
        const Ragged last = V(up_to)(columns - whole);
        for (int64_t i = 0; i < rows; i++, source += down, target += step) {
            for (int64_t j = 0; j < whole; j += AX_LANES) V(store_all)(target + j, V(load_all)(source + j));
            V(store_some)(target + whole, V(load_some)(source + whole, last), last);
        }
    } else if (down == 1 && rows > 2 && columns > 2 && rows * columns > 16) {
        for (int64_t j = 0; j < columns; j += AX_LANES)
            for (int64_t i = 0; i < rows; i += AX_LANES) {
                const Ragged height = V(up_to)(rows - i), width = V(up_to)(columns - j);
                Doubles v[AX_LANES];
                AX_UNROLLED for (int l = 0; l < AX_LANES; l++)
                    v[l] = V(load_some)(source + AX_MIN(j + l, columns - 1) * across + i, height);
                V(transpose)(v);
                AX_UNROLLED for (int l = 0; l < AX_LANES; l++)
                    if (i + l < rows) V(store_some)(target + (i + l) * step + j, v[l], width);
            }
    } else if (columns == 1) {
        for (int64_t i = 0; i < rows; i++) target[i * step] = source[i * down];
    } else {
        for (int64_t i = 0; i < rows; i++)
            _Pragma("GCC unroll 1") for (int64_t j = 0; j < columns; j++) {
                target[i * step + j] = source[i * down + j * across];
                __asm__("");  /* rows that come here are short: setting up a vector loop would cost more */
            }
    }
}

/* One more column of a and row of b. */
V_INLINE void V(extend)(
    const int height, const int vectors, const int whole, Doubles sums[][AX_TILE_VECTORS], const double **a_rows,
    int64_t k, const double *b, Ragged last) {
    Doubles b_row[AX_TILE_VECTORS];
    AX_UNROLLED for (int v = 0; v < vectors; v++)
        b_row[v] = whole || v < vectors - 1 ? V(load_all)(b + v * AX_LANES) : V(load_some)(b + v * AX_LANES, last);
    AX_UNROLLED for (int i = 0; i < height; i++)
        AX_UNROLLED for (int v = 0; v < vectors; v++) sums[i][v] = FMA(a_rows[i][k], b_row[v], sums[i][v]);
}

/* Writes a tile whose rows are not contiguous in c. */
V_TARGET static __attribute__((noinline)) void V(scatter)(
    const ax_matrix *c, double tile[][AX_PANEL], int accumulate) {
    for (int64_t j = 0; j < c->columns; j++)
        AX_UNROLLED for (int i = 0; i < AX_TILE_ROWS; i++)
            if (i < c->rows) AX_ENTRY(*c, i, j) = accumulate ? AX_ENTRY(*c, i, j) + tile[i][j] : tile[i][j];
}

/* The tile of c at (row, column), from `depth` columns of a and rows of b. Rows beyond the last repeat it. */
V_INLINE void V(tile)(
    const int height, const int vectors, const ax_product *p, int64_t row, int64_t column, int64_t rows,
    int64_t columns, int64_t depth, const double *a, const double *b, int64_t b_down, int accumulate) {
    const Ragged last = V(up_to)(columns - (vectors - 1) * AX_LANES);
    const int64_t a_across = p->a.across;
    const double *a_rows[AX_TILE_ROWS];
    Doubles sums[AX_TILE_ROWS][AX_TILE_VECTORS];
    AX_UNROLLED for (int i = 0; i < height; i++) {
        a_rows[i] = a + AX_MIN(i, rows - 1) * p->a.down;
        AX_UNROLLED for (int v = 0; v < vectors; v++) sums[i][v] = SPLAT(0.0);
    }
    if (vectors > 1 && columns == vectors * AX_LANES)
        for (int64_t k = 0; depth > 0; depth--, k += a_across, b += b_down) {
            __builtin_prefetch(a_rows[height - 1] + k + 8 * a_across); /* no hardware follows long steps */
            V(extend)(height, vectors, 1, sums, a_rows, k, b, last);
        }
    else
        for (int64_t k = 0; depth > 0; depth--, k += a_across, b += b_down)
            V(extend)(height, vectors, 0, sums, a_rows, k, b, last);
    const int part = p->c_part;
    if (p->alpha != 1.0)
        AX_UNROLLED for (int i = 0; i < height; i++)
            AX_UNROLLED for (int v = 0; v < vectors; v++) sums[i][v] *= p->alpha;
    if (part == AX_LOWER ? column + columns > row : part == AX_UPPER && column < row + rows)
        AX_UNROLLED for (int v = 0; v < vectors; v++) {
            Integers inside = V(numbers)() + (column + v * AX_LANES - row);
            if (part == AX_LOWER) inside = -inside;
            AX_UNROLLED for (int i = 0; i < height; i++, inside -= part)
                sums[i][v] = (Doubles)((Integers)sums[i][v] & (inside >= 0));
        }
    const int64_t down = p->c.down;
    double *c = &AX_ENTRY(p->c, row, column);
    if (p->c.across != 1) {
        double tile[AX_TILE_ROWS][AX_PANEL];
        AX_UNROLLED for (int i = 0; i < height; i++)
            AX_UNROLLED for (int v = 0; v < vectors; v++) V(store_all)(&tile[i][v * AX_LANES], sums[i][v]);
        V(scatter)(&(ax_matrix){c, rows, columns, down, p->c.across}, tile, accumulate);
        return;
    }
    /* All loads come before the stores: a load that follows a partial store nearby has to wait for it. */
    if (accumulate)
        AX_UNROLLED for (int i = 0; i < height; i++) {
            const double *at = c + AX_MIN(i, rows - 1) * down;
            AX_UNROLLED for (int v = 0; v < vectors - 1; v++) sums[i][v] += V(load_all)(at + v * AX_LANES);
            sums[i][vectors - 1] += V(load_some)(at + (vectors - 1) * AX_LANES, last);
        }
    AX_UNROLLED for (int i = 0; i < height; i++, c += down) {
        if (i >= rows) break;
        AX_UNROLLED for (int v = 0; v < vectors - 1; v++) V(store_all)(c + v * AX_LANES, sums[i][v]);
        V(store_some)(c + (vectors - 1) * AX_LANES, sums[i][vectors - 1], last);
    }
}

#define AX_DEFINE_TILE(name, height, vectors) \
    V_TARGET static void V(name)( \
        const ax_product *p, int64_t row, int64_t column, int64_t rows, int64_t columns, int64_t depth, \
        const double *a, const double *b, int64_t b_down, int accumulate) { \
        V(tile)(height, vectors, p, row, column, rows, columns, depth, a, b, b_down, accumulate); \
    }
AX_DEFINE_TILE(low_tile1, 4, 1)
AX_DEFINE_TILE(tile1, AX_TILE_ROWS, 1)
AX_DEFINE_TILE(low_tile2, 4, 2)
AX_DEFINE_TILE(tile2, 6, 2)
#if AX_LANES == 8
AX_DEFINE_TILE(low_tile3, 4, 3)
AX_DEFINE_TILE(tile3, 6, 3)
AX_DEFINE_TILE(low_tile4, 4, 4)
AX_DEFINE_TILE(tile4, 6, 4)
static const ax_tile V(tile_table)[][2] = {
    {V(low_tile1), V(tile1)}, {V(low_tile2), V(tile2)}, {V(low_tile3), V(tile3)}, {V(low_tile4), V(tile4)}};
#else
static const ax_tile V(tile_table)[][2] = {{V(low_tile1), V(tile1)}, {V(low_tile2), V(tile2)}};
#endif

/* Zeroes a block of c outside its part, or all of it where that is quicker. */
V_TARGET static void V(clear)(const ax_product *p, int64_t top, int64_t bottom, int64_t left, int64_t right) {
    if (p->c.across == 1 && p->c.down == right - left && p->c.down <= AX_SHORT_ROW) {
        memset(&AX_ENTRY(p->c, top, left), 0, (bottom - top) * p->c.down * sizeof(double));
        return;
    }
    for (int64_t i = top; i < bottom; i++) {
        const int64_t from = p->c_part == AX_LOWER ? AX_MAX(left, i + 1) : left;
        const int64_t to = p->c_part == AX_LOWER ? right : AX_MIN(right, i);
        if (p->c.across != 1)
            for (int64_t j = from; j < to; j++) AX_ENTRY(p->c, i, j) = 0.0;
        else if (from < to)
            memset(&AX_ENTRY(p->c, i, from), 0, (to - from) * sizeof(double));
    }
}

/* Rows [top, bottom) and columns [left, right) of a product. A panel of b stays in the first-level cache. */
V_TARGET static void V(tiles)(const ax_product *p, int64_t top, int64_t bottom, int64_t left, int64_t right) {
    double panel[AX_PANEL_SIZE] __attribute__((aligned(64)));
    const int64_t inner = p->a.columns, step = AX_PANEL_SIZE / AX_PANEL;
    int64_t start = 0;
    if (bottom - top <= AX_TILE_ROWS && right - left <= AX_LANES && p->b.across == 1) {
        V(tile_table)[0][bottom - top > 4](
            p, top, left, bottom - top, right - left, inner, &AX_ENTRY(p->a, top, 0), p->b.at + left, p->b.down,
            p->accumulate);
        return;
    }
    if (p->c_part && !p->accumulate) V(clear)(p, top, bottom, left, right);
    do {
        const int64_t stop = inner - start <= step ? inner : AX_MIN(start + step, inner - AX_LANES);
        const int accumulate = p->accumulate || start;
        for (int64_t j = left, columns; j < right; j += columns) {
            /* A last panel of one vector would wait for loads, so it shares with the one before. */
            const int uneven = AX_TILE_VECTORS > 2 && right - j > AX_PANEL && right - j <= AX_PANEL + AX_LANES;
            columns = uneven ? AX_PANEL - AX_LANES : AX_MIN(AX_PANEL, right - j);
            const int64_t first = p->b_part == AX_LOWER ? AX_MAX(start, j) : start;
            const int64_t end = p->b_part == AX_UPPER ? AX_MIN(stop, j + columns) : stop;
            const ax_matrix source = {&AX_ENTRY(p->b, first, j), end - first, columns, p->b.down, p->b.across};
            ax_matrix b = source;
            int must_pack = (b.across != 1 && columns > 1) || (bottom - top > 48 && b.down * b.rows > 2048);
            for (int64_t i = top, rows; i < bottom; i += rows) {
                rows = AX_MIN(columns <= AX_LANES ? AX_TILE_ROWS : 6, bottom - i);
                const int64_t from = p->a_part == AX_UPPER ? AX_MAX(first, i) : first;
                const int64_t width = p->c_part == AX_LOWER ? AX_MIN(columns, i + rows - j) : columns;
                int64_t depth = (p->a_part == AX_LOWER ? AX_MIN(end, i + rows) : end) - from;
                if (width <= 0 || (p->c_part == AX_UPPER && j + columns <= i)) continue;
                if (depth <= 0 && accumulate) continue;
                if (depth > 0 && must_pack) {
                    b.at = panel, b.down = AX_PANEL, b.across = 1, must_pack = 0;
                    V(copy)(&b, &source);
                }
                V(tile_table)[(width - 1) / AX_LANES][rows > 4](
                    p, i, j, rows, AX_MIN(columns, (width + AX_LANES - 1) & -AX_LANES), depth,
                    &AX_ENTRY(p->a, i, from), b.at + (from - first) * b.down, b.down, accumulate);
            }
        }
        start = stop;
    } while (start < inner);
}

/* The next two are for a C-ordered matrix whose rows are too short for a vector. */
V_INLINE void V(dot_short_rows)(const int width, const ax_product *p) {
    const double *a = p->a.at;
    double *y = p->c.at, x[AX_SMALL];
    const int64_t rows = p->a.rows;
    for (int k = 0; k < width; k++) x[k] = p->alpha * p->b.at[k];
    if (!p->accumulate) memset(y, 0, rows * sizeof *y);
    AX_SIMD_LOOP for (int64_t i = 0; i < rows; i++) {
        double sum = y[i];
        AX_UNROLLED for (int k = 0; k < width; k++) sum += a[i * width + k] * x[k];
        y[i] = sum;
    }
}

V_INLINE void V(combine_short_rows)(const int width, const ax_product *p) {
    const int64_t inner = p->b.rows;
    const double *x = p->a.at, *b = p->b.at;
    Doubles sums[AX_SMALL] = {0};
    double totals[AX_SMALL] = {0};
    int64_t k = 0;
    for (; k + AX_LANES <= inner; k += AX_LANES)
        AX_UNROLLED for (int v = 0; v < width; v++) {
            Integers rows;
            AX_UNROLLED for (int l = 0; l < AX_LANES; l++) rows[l] = (v * AX_LANES + l) / width;
            const Doubles factors = V(picked)(V(load_all)(x + k), rows);
            sums[v] = V(fma)(factors, V(load_all)(b + k * width + v * AX_LANES), sums[v]);
        }
    AX_UNROLLED for (int v = 0; v < width; v++)
        AX_UNROLLED for (int l = 0; l < AX_LANES; l++) totals[(v * AX_LANES + l) % width] += sums[v][l];
    for (int j = 0; j < width; j++) {
        for (int64_t i = k; i < inner; i++) totals[j] += x[i] * b[i * width + j];
        p->c.at[j] = p->alpha * totals[j] + (p->accumulate ? p->c.at[j] : 0.0);
    }
}

/* A matrix with contiguous rows times a contiguous column, into a contiguous column. */
V_TARGET static void V(dot_rows)(const ax_product *p) {
    if (p->a.down == p->a.columns && p->a.down > 1 && p->a.down <= AX_SMALL) {
        AX_WITH_CONSTANT(p->a.down, V(dot_short_rows), p);
        return;
    }
    const int64_t rows = p->a.rows, inner = p->a.columns, down = p->a.down, whole = (inner - 1) / AX_LANES * AX_LANES;
    const double *x = p->b.at, *a = p->a.at;
    const Ragged last = V(up_to)(inner - whole);
    const Doubles x_last = V(load_some)(x + whole, last), alpha = SPLAT(p->alpha);
    const int accumulate = p->accumulate;
    double *y = p->c.at;
    int64_t i = 0;
    Doubles sums[AX_MAX(4, AX_LANES)];
    for (; i + AX_LANES <= rows; i += AX_LANES, a += AX_LANES * down) {
        AX_UNROLLED for (int l = 0; l < AX_LANES; l++) sums[l] = SPLAT(0.0);
        for (int64_t k = 0; k < whole; k += AX_LANES)
            AX_UNROLLED for (int l = 0; l < AX_LANES; l++)
                sums[l] = V(fma)(V(load_all)(a + l * down + k), V(load_all)(x + k), sums[l]);
        AX_UNROLLED for (int l = 0; l < AX_LANES; l++)
            sums[l] = V(fma)(V(load_some)(a + l * down + whole, last), x_last, sums[l]);
        const Doubles result = V(sums)(sums) * alpha;
        V(store_all)(y + i, accumulate ? result + V(load_all)(y + i) : result);
    }
    for (; i < rows; i++, a += down) {
        int64_t k = 0;
        AX_UNROLLED for (int l = 0; l < 4; l++) sums[l] = SPLAT(0.0);
        for (; k + 4 * AX_LANES <= whole; k += 4 * AX_LANES)
            AX_UNROLLED for (int l = 0; l < 4; l++)
                sums[l] = V(fma)(V(load_all)(a + k + l * AX_LANES), V(load_all)(x + k + l * AX_LANES), sums[l]);
        for (; k < whole; k += AX_LANES) sums[0] = V(fma)(V(load_all)(a + k), V(load_all)(x + k), sums[0]);
        const Doubles all = V(fma)(V(load_some)(a + whole, last), x_last, (sums[0] + sums[1]) + (sums[2] + sums[3]));
        AX_UNROLLED for (int l = 0; l < AX_LANES; l++) sums[l] = all;
        y[i] = V(sums)(sums)[0] * p->alpha + (accumulate ? y[i] : 0.0);
    }
}

/* A row times a matrix with contiguous rows, into a contiguous row. The matrix is read once, in order. */
V_TARGET static void V(combine_rows)(const ax_product *p) {
    if (p->b.down == p->b.columns && p->b.down > 1 && p->b.down <= AX_SMALL && p->a.across == 1) {
        AX_WITH_CONSTANT(p->b.down, V(combine_short_rows), p);
        return;
    }
    const int64_t inner = p->b.rows, down = p->b.down, step = p->a.across;
    const int64_t whole = (p->b.columns - 1) / AX_LANES * AX_LANES;
    const Ragged last = V(up_to)(p->b.columns - whole);
    const double *x = p->a.at, *b = p->b.at;
    const Doubles alpha = SPLAT(p->alpha);
    double *y = p->c.at;
    Doubles tails[8], factors[8];
    int64_t k = 0;
    if (!p->accumulate)
        for (int64_t j = 0; j < whole; j += AX_LANES) V(store_all)(y + j, SPLAT(0.0));
    AX_UNROLLED for (int l = 0; l < 4; l++) tails[l] = SPLAT(0.0);
    for (; k + 8 <= inner; k += 8, x += 8 * step, b += 8 * down) {
        AX_UNROLLED for (int l = 0; l < 8; l++) factors[l] = SPLAT(x[l * step]);
        for (int64_t j = 0; j < whole; j += AX_LANES) {
            Doubles sum = factors[0] * V(load_all)(b + j);
            AX_UNROLLED for (int l = 1; l < 8; l++) sum = V(fma)(factors[l], V(load_all)(b + l * down + j), sum);
            V(store_all)(y + j, V(fma)(sum, alpha, V(load_all)(y + j)));
        }
        AX_UNROLLED for (int l = 0; l < 8; l++)
            tails[l % 4] = V(fma)(factors[l], V(load_some)(b + l * down + whole, last), tails[l % 4]);
    }
    for (; k < inner; k++, x += step, b += down) {
        const Doubles factor = SPLAT(*x);
        for (int64_t j = 0; j < whole; j += AX_LANES)
            V(store_all)(y + j, V(fma)(factor * V(load_all)(b + j), alpha, V(load_all)(y + j)));
        tails[0] = V(fma)(factor, V(load_some)(b + whole, last), tails[0]);
    }
    const Doubles tail = ((tails[0] + tails[1]) + (tails[2] + tails[3])) * alpha;
    V(store_some)(y + whole, p->accumulate ? tail + V(load_some)(y + whole, last) : tail, last);
}

/* Overwrites x, which has contiguous rows, with t⁻¹ x. The triangle has at most AX_LEAF rows. */
V_TARGET static void V(substitute)(const ax_matrix *t, const ax_matrix *x, int lower, int unit) {
    const int64_t n = t->rows, columns = x->columns, sign = lower ? 1 : -1, origin = lower ? 0 : n - 1;
    const int64_t down = sign * t->down, across = sign * t->across, step = sign * x->down;
    const double *corner = t->at + origin * (t->down + t->across);
    double *first = x->at + origin * x->down, known[AX_LEAF];
    if (columns == 1) {
        AX_UNROLLED for (int i = 0; i < AX_LEAF; i++) {
            if (i >= n) break;
            double rest = first[i * step];
            AX_UNROLLED for (int k = 0; k < i; k++) rest -= corner[i * down + k * across] * known[k];
            first[i * step] = known[i] = unit ? rest : rest / corner[i * (down + across)];
        }
        return;
    }
    for (int64_t i = 0; i < n; i++) known[i] = unit ? 1.0 : 1.0 / corner[i * (down + across)];
    for (int64_t j = 0; j < columns; j += AX_LANES) {
        const Ragged width = V(up_to)(columns - j);
        Doubles solved[AX_LEAF];
        AX_UNROLLED for (int i = 0; i < AX_LEAF; i++)
            solved[i] = V(load_some)(first + AX_MIN(i, n - 1) * step + j, width);
        AX_UNROLLED for (int i = 0; i < AX_LEAF; i++) {
            if (i >= n) break;
            AX_UNROLLED for (int k = 0; k < i; k++)
                solved[i] = V(fma)(-SPLAT(corner[i * down + k * across]), solved[k], solved[i]);
            solved[i] *= SPLAT(known[i]);
            V(store_some)(first + i * step + j, solved[i], width);
        }
    }
}

V_TARGET static int V(all_finite)(const double *x, int64_t count) {
    Integers failed = {0};
    int64_t i = 0, any = 0;
    for (; i + AX_LANES <= count; i += AX_LANES) failed |= V(load_all)(x + i) * 0.0 != 0.0;
    if (i < count) failed |= V(load_some)(x + i, V(up_to)(count - i)) * 0.0 != 0.0;
    for (int l = 0; l < AX_LANES; l++) any |= failed[l];
    return !any;
}
