/* Included by dense.h once for each instruction set. */
#define vector AX_V(vector)
#define mask AX_V(mask)
#define mask_of AX_V(mask_of)
#define splat AX_V(splat)
#define load AX_V(load)
#define store AX_V(store)
#define load_some AX_V(load_some)
#define store_some AX_V(store_some)
#define multiply_add AX_V(fma)
#define PANEL (AX_TILE_VECTORS * AX_WIDTH)

/* The rows of `to` are contiguous. */
AX_TARGET static void AX_V(copy)(const ax_matrix *to, const ax_matrix *from) {
    const int64_t rows = from->rows, columns = from->columns, down = from->down, across = from->across, step = to->down;
    const double *source = from->at;
    double *target = to->at;
    if (across == 1) {
        const int64_t whole = (columns - 1) / AX_WIDTH * AX_WIDTH;
        const mask last = mask_of(columns - whole);
        for (int64_t i = 0; i < rows; i++, source += down, target += step) {
            for (int64_t j = 0; j < whole; j += AX_WIDTH) store(target + j, load(source + j));
            store_some(target + whole, load_some(source + whole, last), last);
        }
    } else if (down == 1 && rows > 2 && columns > 2 && rows * columns > 16) {
        for (int64_t j = 0; j < columns; j += AX_WIDTH)
            for (int64_t i = 0; i < rows; i += AX_WIDTH) {
                const mask height = mask_of(rows - i), width = mask_of(columns - j);
                vector v[AX_WIDTH];
                AX_UNROLLED for (int l = 0; l < AX_WIDTH; l++)
                    v[l] = load_some(source + AX_MIN(j + l, columns - 1) * across + i, height);
                AX_V(transpose)(v);
                AX_UNROLLED for (int l = 0; l < AX_WIDTH; l++)
                    if (i + l < rows) store_some(target + (i + l) * step + j, v[l], width);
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

/* The tile of c at (row, column), from `depth` columns of a and rows of b. Rows beyond the last repeat it. */
AX_TARGET AX_INLINE void AX_V(tile)(
    const int height, const int vectors, const ax_product *p, int64_t row, int64_t column, int64_t rows,
    int64_t columns, int64_t depth, const double *a, const double *b, int64_t b_down, int accumulate) {
    const mask last = mask_of(columns - (vectors - 1) * AX_WIDTH);
    const int64_t a_across = p->a.across, down = p->c.down, across = p->c.across;
    const double *a_rows[AX_TILE_ROWS];
    vector sums[AX_TILE_ROWS][AX_TILE_VECTORS];
    AX_UNROLLED for (int i = 0; i < height; i++) {
        a_rows[i] = a + AX_MIN(i, rows - 1) * p->a.down;
        AX_UNROLLED for (int v = 0; v < vectors; v++) sums[i][v] = splat(0.0);
    }
    for (int64_t k = 0; depth > 0; depth--, k += a_across, b += b_down) {
        vector b_row[AX_TILE_VECTORS];
        AX_UNROLLED for (int v = 0; v < vectors; v++)
            b_row[v] = v < vectors - 1 ? load(b + v * AX_WIDTH) : load_some(b + v * AX_WIDTH, last);
        AX_UNROLLED for (int i = 0; i < height; i++) {
            const vector factor = splat(a_rows[i][k]);
            AX_UNROLLED for (int v = 0; v < vectors; v++) sums[i][v] = multiply_add(factor, b_row[v], sums[i][v]);
        }
    }
    const vector alpha = splat(p->alpha);
    const int part = p->c_part;
    AX_UNROLLED for (int i = 0; i < height; i++) AX_UNROLLED for (int v = 0; v < vectors; v++) sums[i][v] *= alpha;
    if (part == AX_LOWER ? column + columns > row : part == AX_UPPER && column < row + rows)
        AX_UNROLLED for (int v = 0; v < vectors; v++) {
            AX_V(integers) inside = AX_V(lanes) + (column + v * AX_WIDTH - row);
            if (part == AX_LOWER) inside = -inside;
            AX_UNROLLED for (int i = 0; i < height; i++, inside -= part)
                sums[i][v] = (vector)((AX_V(integers))sums[i][v] & (inside >= 0));
        }
    double *c = p->c.at + row * down + column * across;
    if (across == 1) {
        AX_UNROLLED for (int i = 0; i < height; i++, c += down) {
            if (i >= rows) break;
            AX_UNROLLED for (int v = 0; v < vectors; v++) {
                double *at = c + v * AX_WIDTH;
                if (v < vectors - 1) store(at, accumulate ? sums[i][v] + load(at) : sums[i][v]);
                else store_some(at, accumulate ? sums[i][v] + load_some(at, last) : sums[i][v], last);
            }
        }
        return;
    }
    double spilled[AX_TILE_ROWS][PANEL];
    AX_UNROLLED for (int i = 0; i < height; i++)
        AX_UNROLLED for (int v = 0; v < vectors; v++) store(&spilled[i][v * AX_WIDTH], sums[i][v]);
    for (int64_t i = 0; i < rows; i++)
        _Pragma("GCC unroll 1") for (int64_t j = 0; j < columns; j++) {
            double *at = c + i * down + j * across;
            *at = accumulate ? *at + spilled[i][j] : spilled[i][j];
            __asm__("");
        }
}

#define AX_DEFINE_TILE(name, height, vectors) \
    AX_TARGET static void AX_V(name)( \
        const ax_product *p, int64_t row, int64_t column, int64_t rows, int64_t columns, int64_t depth, \
        const double *a, const double *b, int64_t b_down, int accumulate) { \
        AX_V(tile)(height, vectors, p, row, column, rows, columns, depth, a, b, b_down, accumulate); \
    }
AX_DEFINE_TILE(low_tile1, 4, 1)
AX_DEFINE_TILE(low_tile2, 4, 2)
AX_DEFINE_TILE(tile1, AX_TILE_ROWS, 1)
AX_DEFINE_TILE(tile2, AX_TILE_ROWS, 2)
AX_DEFINE_TILE(low_tile, 4, AX_TILE_VECTORS)
AX_DEFINE_TILE(full_tile, AX_TILE_ROWS, AX_TILE_VECTORS)
#undef AX_DEFINE_TILE

/* Rows [top, bottom) and columns [left, right) of a product. A panel of b stays in the first-level cache. */
AX_TARGET static void AX_V(tiles)(const ax_product *p, int64_t top, int64_t bottom, int64_t left, int64_t right) {
    double panel[AX_DEPTH * PANEL] __attribute__((aligned(64)));
    const int64_t inner = p->a.columns;
    int64_t start = 0;
    if (bottom - top <= 4 && right - left <= AX_WIDTH && p->b.across == 1 && !(p->a_part | p->b_part)) {
        AX_V(low_tile1)(p, top, left, bottom - top, right - left, inner, p->a.at + top * p->a.down, p->b.at + left,
                        p->b.down, p->accumulate);
        return;
    }
    do {
        const int64_t stop = AX_MIN(start + AX_DEPTH, inner);
        const int accumulate = p->accumulate || start;
        for (int64_t j = left, columns; j < right; j += columns) {
            /* A last panel of one vector would wait for loads, so it shares with the one before. */
            const int uneven = PANEL > 2 * AX_WIDTH && right - j > PANEL && right - j <= PANEL + AX_WIDTH;
            columns = uneven ? PANEL - AX_WIDTH : AX_MIN(PANEL, right - j);
            const int64_t first = p->b_part == AX_LOWER ? AX_MAX(start, j) : start;
            const int64_t end = p->b_part == AX_UPPER ? AX_MIN(stop, j + columns) : stop;
            const ax_matrix source = {
                p->b.at + first * p->b.down + j * p->b.across, end - first, columns, p->b.down, p->b.across};
            ax_matrix b = source;
            int must_pack = (b.across != 1 && columns > 1) || (bottom - top > 48 && b.down * b.rows > 2048);
            for (int64_t i = top; i < bottom; i += AX_TILE_ROWS) {
                const int64_t rows = AX_MIN(AX_TILE_ROWS, bottom - i);
                int64_t from = p->a_part == AX_UPPER ? AX_MAX(first, i) : first;
                int64_t depth = (p->a_part == AX_LOWER ? AX_MIN(end, i + rows) : end) - from;
                if (p->c_part == AX_LOWER ? j >= i + rows : p->c_part == AX_UPPER && j + columns <= i) depth = 0;
                if (depth <= 0 && accumulate) continue;
                if (depth > 0 && must_pack) {
                    b.at = panel, b.down = PANEL, b.across = 1, must_pack = 0;
                    AX_V(copy)(&b, &source);
                }
                (columns <= AX_WIDTH       ? (rows <= 4 ? AX_V(low_tile1) : AX_V(tile1))
                 : columns <= 2 * AX_WIDTH ? (rows <= 4 ? AX_V(low_tile2) : AX_V(tile2))
                                           : (rows <= 4 ? AX_V(low_tile) : AX_V(full_tile)))(
                    p, i, j, rows, columns, depth, p->a.at + i * p->a.down + from * p->a.across,
                    b.at + (from - first) * b.down, b.down, accumulate);
            }
        }
        start = stop;
    } while (start < inner);
}

/* A matrix with contiguous rows times a contiguous column, into a contiguous column. */
AX_TARGET static void AX_V(dot_rows)(const ax_product *p) {
    const int64_t rows = p->a.rows, inner = p->a.columns, down = p->a.down, whole = (inner - 1) / AX_WIDTH * AX_WIDTH;
    const double *x = p->b.at, *a = p->a.at;
    const mask last = mask_of(inner - whole);
    const vector x_last = load_some(x + whole, last), alpha = splat(p->alpha);
    const int accumulate = p->accumulate;
    double *y = p->c.at;
    int64_t i = 0;
    vector sums[AX_MAX(4, AX_WIDTH)];
    for (; i + AX_WIDTH <= rows; i += AX_WIDTH, a += AX_WIDTH * down) {
        AX_UNROLLED for (int l = 0; l < AX_WIDTH; l++) sums[l] = splat(0.0);
        for (int64_t k = 0; k < whole; k += AX_WIDTH)
            AX_UNROLLED for (int l = 0; l < AX_WIDTH; l++)
                sums[l] = multiply_add(load(a + l * down + k), load(x + k), sums[l]);
        AX_UNROLLED for (int l = 0; l < AX_WIDTH; l++)
            sums[l] = multiply_add(load_some(a + l * down + whole, last), x_last, sums[l]);
        const vector result = AX_V(sums)(sums) * alpha;
        store(y + i, accumulate ? result + load(y + i) : result);
    }
    for (; i < rows; i++, a += down) {
        int64_t k = 0;
        AX_UNROLLED for (int l = 0; l < 4; l++) sums[l] = splat(0.0);
        for (; k + 4 * AX_WIDTH <= whole; k += 4 * AX_WIDTH)
            AX_UNROLLED for (int l = 0; l < 4; l++)
                sums[l] = multiply_add(load(a + k + l * AX_WIDTH), load(x + k + l * AX_WIDTH), sums[l]);
        for (; k < whole; k += AX_WIDTH) sums[0] = multiply_add(load(a + k), load(x + k), sums[0]);
        const vector all = multiply_add(load_some(a + whole, last), x_last, (sums[0] + sums[1]) + (sums[2] + sums[3]));
        AX_UNROLLED for (int l = 0; l < AX_WIDTH; l++) sums[l] = all;
        y[i] = AX_V(sums)(sums)[0] * p->alpha + (accumulate ? y[i] : 0.0);
    }
}

/* A row times a matrix with contiguous rows, into a contiguous row. The matrix is read once, in order. */
AX_TARGET static void AX_V(combine_rows)(const ax_product *p) {
    const int64_t inner = p->b.rows, down = p->b.down, step = p->a.across;
    const int64_t whole = (p->b.columns - 1) / AX_WIDTH * AX_WIDTH;
    const mask last = mask_of(p->b.columns - whole);
    const double *x = p->a.at, *b = p->b.at;
    const vector alpha = splat(p->alpha);
    double *y = p->c.at;
    vector tails[8], factors[8];
    int64_t k = 0;
    if (!p->accumulate)
        for (int64_t j = 0; j < whole; j += AX_WIDTH) store(y + j, splat(0.0));
    AX_UNROLLED for (int l = 0; l < 4; l++) tails[l] = splat(0.0);
    for (; k + 8 <= inner; k += 8, x += 8 * step, b += 8 * down) {
        AX_UNROLLED for (int l = 0; l < 8; l++) factors[l] = splat(x[l * step]);
        for (int64_t j = 0; j < whole; j += AX_WIDTH) {
            vector sum = factors[0] * load(b + j);
            AX_UNROLLED for (int l = 1; l < 8; l++) sum = multiply_add(factors[l], load(b + l * down + j), sum);
            store(y + j, multiply_add(sum, alpha, load(y + j)));
        }
        AX_UNROLLED for (int l = 0; l < 8; l++)
            tails[l % 4] = multiply_add(factors[l], load_some(b + l * down + whole, last), tails[l % 4]);
    }
    for (; k < inner; k++, x += step, b += down) {
        const vector factor = splat(*x);
        for (int64_t j = 0; j < whole; j += AX_WIDTH)
            store(y + j, multiply_add(factor * load(b + j), alpha, load(y + j)));
        tails[0] = multiply_add(factor, load_some(b + whole, last), tails[0]);
    }
    const vector tail = ((tails[0] + tails[1]) + (tails[2] + tails[3])) * alpha;
    store_some(y + whole, p->accumulate ? tail + load_some(y + whole, last) : tail, last);
}

/* Overwrites x, which has contiguous rows, with t⁻¹ x. The triangle has at most AX_LEAF rows. */
AX_TARGET static void AX_V(substitute)(const ax_matrix *t, const ax_matrix *x, int lower, int unit) {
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
    for (int64_t j = 0; j < columns; j += AX_WIDTH) {
        const mask width = mask_of(columns - j);
        vector solved[AX_LEAF];
        AX_UNROLLED for (int i = 0; i < AX_LEAF; i++) solved[i] = load_some(first + AX_MIN(i, n - 1) * step + j, width);
        AX_UNROLLED for (int i = 0; i < AX_LEAF; i++) {
            if (i >= n) break;
            AX_UNROLLED for (int k = 0; k < i; k++)
                solved[i] = multiply_add(-splat(corner[i * down + k * across]), solved[k], solved[i]);
            solved[i] *= splat(known[i]);
            store_some(first + i * step + j, solved[i], width);
        }
    }
}

AX_TARGET static int AX_V(all_finite)(const double *x, int64_t count) {
    AX_V(integers) failed = {0};
    int64_t i = 0, any = 0;
    for (; i + AX_WIDTH <= count; i += AX_WIDTH) failed |= load(x + i) * 0.0 != 0.0;
    if (i < count) failed |= load_some(x + i, mask_of(count - i)) * 0.0 != 0.0;
    for (int l = 0; l < AX_WIDTH; l++) any |= failed[l];
    return !any;
}

#undef vector
#undef mask
#undef mask_of
#undef splat
#undef load
#undef store
#undef load_some
#undef store_some
#undef multiply_add
#undef PANEL
#undef AX_ISA
#undef AX_TARGET
#undef AX_WIDTH
#undef AX_TILE_ROWS
#undef AX_TILE_VECTORS
