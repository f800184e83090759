/* Included by dense.h once for each width. */
#include "simd/matrix_lanes.h"

/* The rows of `to` are contiguous. */
V_TARGET static void V(copy)(const ax_matrix *to, const ax_matrix *from) {
    const int64_t rows = from->rows, columns = from->columns, down = from->down, across = from->across, step = to->down;
    const double *source = from->at;
    double *target = to->at;
    if (across == 1 && columns >= AX_LANES) { /* a ragged end overlaps the vector before it */
        const int64_t last = columns - AX_LANES;
        for (int64_t i = 0; i < rows; i++, source += down, target += step) {
            for (int64_t j = 0; j < last; j += AX_LANES) V(store_all)(target + j, V(load_all)(source + j));
            V(store_all)(target + last, V(load_all)(source + last));
        }
    } else if (across == 1) {
        const Ragged some = V(up_to)(columns);
        for (int64_t i = 0; i < rows; i++, source += down, target += step)
            V(store_some)(target, V(load_some)(source, some), some);
    } else if (down == 1 && rows >= AX_LANES && columns >= AX_LANES) {
        for (int64_t left = 0; left < columns; left += AX_LANES)
            for (int64_t top = 0; top < rows; top += AX_LANES) {
                const int64_t i = AX_MIN(top, rows - AX_LANES), j = AX_MIN(left, columns - AX_LANES);
                Doubles v[AX_LANES];
                AX_UNROLLED for (int l = 0; l < AX_LANES; l++) v[l] = V(load_all)(source + (j + l) * across + i);
                V(transpose)(v);
                AX_UNROLLED for (int l = 0; l < AX_LANES; l++) V(store_all)(target + (i + l) * step + j, v[l]);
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

#include "blas/tile_loops.h"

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

#include "blas/stack_loops.h"
#include "blas/elimination_loops.h"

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
