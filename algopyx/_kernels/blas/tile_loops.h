/* The product of two matrices, in tiles that fill the registers. Included by dense_loops.h once for each width. */

/* A tile is up to AX_TILE_VECTORS wide. Sixteen registers hold 4 x 3 or 6 x 2 sums beside their factors. */
#define AX_TILE_VECTORS (AX_LANES == 8 ? 4 : AX_LANES == 4 ? 3 : 2)
#define AX_TILE_HEIGHT(vectors) ((vectors) == 1 ? AX_TILE_ROWS : AX_LANES == 4 && (vectors) == 3 ? 4 : 6)
#define AX_TILE_ROWS 8
#define AX_PANEL (AX_TILE_VECTORS * AX_LANES)

/* Writes a tile whose rows are not contiguous in c. */
V_TARGET static __attribute__((noinline)) void V(scatter)(
    const ax_matrix *c, double tile[][AX_PANEL], int accumulate) {
    for (int64_t j = 0; j < c->columns; j++)
        AX_UNROLLED for (int i = 0; i < AX_TILE_ROWS; i++)
            if (i < c->rows) AX_ENTRY(*c, i, j) = accumulate ? AX_ENTRY(*c, i, j) + tile[i][j] : tile[i][j];
}

/* The last vector of a row ends with the row, and may overlap the one before. Only a single vector needs a mask. */
#define AX_PLACE(v) (vectors > 1 && (v) == vectors - 1 ? last : (v) * AX_LANES)
#define AX_LOAD(at, v) (vectors > 1 ? V(load_all)((at) + AX_PLACE(v)) : V(load_some)(at, some))
#define AX_EACH_SUM(i, v) \
    AX_UNROLLED for (int i = 0; i < height; i++) AX_UNROLLED for (int v = 0; v < vectors; v++)

V_INLINE void V(tile_run)(const int height, const int vectors, const ax_strip *strip, int64_t row, int64_t count) {
    const ax_product *p = strip->product;
    const int64_t last = strip->columns - AX_LANES, a_down = p->a.down, a_across = p->a.across, b_down = strip->b_down;
    const int64_t down = p->c.down;
    const Ragged some = V(up_to)(strip->columns);
    const ax_steps steps = strip->steps ? *strip->steps : (ax_steps){height * down, height * a_down, 0};
    const double *first_a = strip->a + row * a_down, *first_b = strip->b;
    double *c = &AX_ENTRY(p->c, row, strip->column);
    for (; count; count--, c += steps.c, first_a += steps.a, first_b += steps.b, row += strip->steps ? 0 : height) {
        const double *a = first_a, *b = first_b;
        Doubles sums[AX_TILE_ROWS][AX_TILE_VECTORS];
        AX_EACH_SUM(i, v) sums[i][v] = SPLAT(0.0);
        if (vectors > 2 && count > 1 && !strip->steps) /* the next band of c, which is often in no near cache */
            AX_EACH_SUM(i, v) if (v * AX_LANES % 8 == 0) __builtin_prefetch(c + (AX_BAND + i) * down + v * AX_LANES, 1);
        for (int64_t k = strip->depth; k > 0; k--, a += a_across, b += b_down) {
            Doubles b_row[AX_TILE_VECTORS];
            __builtin_prefetch(a + 8 * a_across); /* no hardware follows long steps */
            AX_UNROLLED for (int v = 0; v < vectors; v++) b_row[v] = AX_LOAD(b, v);
            AX_EACH_SUM(i, v) sums[i][v] = FMA(a[i * a_down], b_row[v], sums[i][v]);
        }
        const int part = p->c_part;
        const int64_t beyond = strip->column - row;
        if (p->alpha != 1.0) AX_EACH_SUM(i, v) sums[i][v] *= p->alpha;
        if (part && (part == AX_LOWER ? beyond + strip->columns > 1 : beyond < height - 1))
            AX_UNROLLED for (int v = 0; v < vectors; v++) {
                Integers inside = V(numbers)() + (beyond + AX_PLACE(v));
                if (part == AX_LOWER) inside = -inside;
                AX_UNROLLED for (int i = 0; i < height; i++, inside -= part)
                    sums[i][v] = (Doubles)((Integers)sums[i][v] & (inside >= 0));
            }
        if (__builtin_expect(p->c.across != 1, 0)) {
            double tile[AX_TILE_ROWS][AX_PANEL];
            AX_EACH_SUM(i, v) V(store_all)(&tile[i][AX_PLACE(v)], sums[i][v]);
            V(scatter)(&(ax_matrix){c, height, strip->columns, down, p->c.across}, tile, strip->accumulate);
            continue;
        }
        /* All loads come before the stores, which may overlap them. */
        if (strip->accumulate) AX_EACH_SUM(i, v) sums[i][v] += AX_LOAD(c + i * down, v);
        AX_EACH_SUM(i, v)
            if (vectors > 1) V(store_all)(c + i * down + AX_PLACE(v), sums[i][v]);
            else V(store_some)(c + i * down, sums[i][v], some);
    }
}

#define AX_DEFINE_RUN(height, vectors) \
    V_TARGET static void V(tile_run_##height##_by_##vectors)(const ax_strip *strip, int64_t row, int64_t count) { \
        V(tile_run)(height, vectors, strip, row, count); \
    }
#define AX_NAME_RUN(height, vectors) [vectors - 1][height - 1] = V(tile_run_##height##_by_##vectors),
#define AX_UP_TO_4(M, vectors) M(1, vectors) M(2, vectors) M(3, vectors) M(4, vectors)
#define AX_UP_TO_6(M, vectors) AX_UP_TO_4(M, vectors) M(5, vectors) M(6, vectors)
#if AX_LANES == 8
#define AX_FOR_WIDE_TILES(M) AX_UP_TO_6(M, 3) AX_UP_TO_6(M, 4)
#elif AX_LANES == 4
#define AX_FOR_WIDE_TILES(M) AX_UP_TO_4(M, 3)
#else
#define AX_FOR_WIDE_TILES(M)
#endif
#define AX_FOR_TILES(M) AX_UP_TO_6(M, 1) M(7, 1) M(8, 1) AX_UP_TO_6(M, 2) AX_FOR_WIDE_TILES(M)
AX_FOR_TILES(AX_DEFINE_RUN)
static const ax_tile_run V(tile_runs)[AX_TILE_VECTORS][AX_TILE_ROWS] = {AX_FOR_TILES(AX_NAME_RUN)};
#undef AX_FOR_WIDE_TILES

V_INLINE void V(fill_strip)(const ax_strip *strip, int64_t top, int64_t bottom) {
    const unsigned vectors = (strip->columns + AX_LANES - 1) / AX_LANES, height = AX_TILE_HEIGHT(vectors);
    const ax_tile_run *runs = V(tile_runs)[vectors - 1];
    int64_t rest = bottom - top;
    if (rest <= height) {
        runs[rest - 1](strip, top, 1);
        return;
    }
    int64_t count = height == 4 ? rest / 4 : height == 6 ? rest / 6 : rest / 8;
    rest -= count * height;
    /* A low tile would wait for its own sums, so it shares with the one before. */
    const int64_t shared = rest && 2 * rest <= height ? (height + rest) / 2 : 0;
    if (shared) count--, rest += height - shared;
    if (count) runs[height - 1](strip, top, count);
    if (shared) runs[shared - 1](strip, bottom - rest - shared, 1);
    if (rest) runs[rest - 1](strip, bottom - rest, 1);
}

/* Each tile takes only the terms and the columns that the triangles of a and c leave. The strip starts at `first`. */
V_INLINE void V(fill_triangles)(const ax_strip *whole, int64_t first, int64_t top, int64_t bottom) {
    const ax_product *p = whole->product;
    const int64_t height = AX_TILE_HEIGHT((whole->columns + AX_LANES - 1) / AX_LANES), end = first + whole->depth;
    ax_strip strip = *whole;
    if (p->c_part == AX_LOWER) top = AX_MAX(top, whole->column);
    if (p->c_part == AX_UPPER) bottom = AX_MIN(bottom, whole->column + whole->columns);
    for (int64_t i = top; i < bottom; i += height) {
        const int64_t below = AX_MIN(i + height, bottom), from = p->a_part == AX_UPPER ? AX_MAX(first, i) : first;
        strip.depth = (p->a_part == AX_LOWER ? AX_MIN(end, below) : end) - from;
        if (strip.depth <= 0 && strip.accumulate) continue;
        if (p->c_part == AX_LOWER)
            strip.columns = AX_MIN(whole->columns, (below - whole->column + AX_LANES - 1) & -AX_LANES);
        strip.a = whole->a + (from - first) * p->a.across, strip.b = whole->b + (from - first) * whole->b_down;
        V(tile_runs)[(strip.columns - 1) / AX_LANES][below - i - 1](&strip, i, 1);
    }
}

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

/* At most `most` of the columns that are left. A last piece of one vector would wait for loads, so it gets another. */
V_INLINE int64_t V(next_columns)(int64_t left, int64_t most) {
    return left <= most ? left : AX_TILE_VECTORS > 2 && left <= most + AX_LANES ? most - AX_LANES : most;
}

/* The terms from `start` to `stop`, for columns of b that fit the first-level cache together. */
V_INLINE void V(fill_columns)(
    const ax_product *p, int64_t top, int64_t bottom, int64_t left, int64_t right, int64_t start, int64_t stop,
    int accumulate, double *room) {
    if (p->b_part == AX_LOWER) start = AX_MAX(start, left);
    if (p->b_part == AX_UPPER) stop = AX_MIN(stop, right);
    if (p->c_part == AX_LOWER) top = AX_MAX(top, left);
    if (accumulate && p->a_part == AX_LOWER) top = AX_MAX(top, start);
    if (p->c_part == AX_UPPER) bottom = AX_MIN(bottom, right);
    if (accumulate && p->a_part == AX_UPPER) bottom = AX_MIN(bottom, stop);
    if (top >= bottom || (accumulate && start >= stop)) return;
    const ax_matrix source = {&AX_ENTRY(p->b, start, left), stop - start, right - left, p->b.down, p->b.across};
    ax_matrix b = source;
    if (b.rows > 0 && ((b.across != 1 && b.columns > 1) || (bottom - top > 48 && b.down * b.rows > AX_PANEL_SIZE))) {
        b.at = room, b.down = (b.columns + AX_LANES - 1) & -AX_LANES, b.across = 1;
        V(copy)(&b, &source);
    }
    /* A band of rows meets all these columns while it is near, and c is written nearly in order. */
    for (int64_t i = top, below; i < bottom; i = below) {
        below = right - left <= AX_PANEL || bottom - i < 2 * AX_BAND ? bottom : i + AX_BAND;
        for (int64_t j = left, columns; j < right; j += columns) {
            columns = V(next_columns)(right - j, AX_PANEL);
            const int64_t first = p->b_part == AX_LOWER ? AX_MAX(start, j) : start;
            const int64_t end = p->b_part == AX_UPPER ? AX_MIN(stop, j + columns) : stop;
            const double *a = &AX_ENTRY(p->a, 0, first), *panel = b.at + (first - start) * b.down + (j - left);
            const ax_strip strip = {p, a, panel, b.down, j, columns, end - first, accumulate, NULL};
            if (p->a_part || p->c_part) V(fill_triangles)(&strip, first, i, below);
            else V(fill_strip)(&strip, i, below);
        }
    }
}

/* Rows [top, bottom) and columns [left, right) of a product. */
V_TARGET static void V(tiles)(const ax_product *p, int64_t top, int64_t bottom, int64_t left, int64_t right) {
    double room[AX_PANEL_SIZE] __attribute__((aligned(64)));
    const int64_t inner = p->a.columns, step = AX_PANEL_SIZE / AX_PANEL, width = right - left;
    if (width <= AX_PANEL && p->b.across == 1 && (bottom - top <= AX_TILE_ROWS || (inner <= 16 && !p->c_part))) {
        const ax_strip strip = {p, p->a.at, p->b.at + left, p->b.down, left, width, inner, p->accumulate, NULL};
        V(fill_strip)(&strip, top, bottom);
        return;
    }
    if (p->c_part && !p->accumulate) V(clear)(p, top, bottom, left, right);
    int64_t start = 0;
    do {
        const int64_t rest = inner - start, depth = rest <= step ? rest : rest < 2 * step ? rest / 2 : step;
        const int64_t most = depth * (width + AX_LANES) <= AX_PANEL_SIZE ? width : step / depth * AX_PANEL;
        for (int64_t j = left, columns; j < right; j += columns) {
            columns = V(next_columns)(right - j, most);
            V(fill_columns)(p, top, bottom, j, j + columns, start, start + depth, p->accumulate || start, room);
        }
        start += depth;
    } while (start < inner);
}
