/* Stacks of small products, where choosing a loop for each would cost more than running it. Included by dense_loops.h
 * once for each width. The results have contiguous rows. */

/* Matrices with contiguous rows times contiguous columns. Rows beyond the last repeat it. */
V_TARGET static void V(dot_stack)(const ax_product *p, const ax_steps *steps, int64_t count) {
    const int64_t rows = p->a.rows, whole = (p->a.columns - 1) / AX_LANES * AX_LANES;
    const Ragged last = V(up_to)(p->a.columns - whole);
    const ax_steps step = *steps;
    const int accumulate = p->accumulate;
    for (int64_t i = 0; i < rows; i += AX_LANES) {
        const Ragged height = V(up_to)(rows - i);
        const double *a = p->a.at, *x = p->b.at;
        double *y = p->c.at + i;
        int64_t starts[AX_LANES];
        AX_UNROLLED for (int l = 0; l < AX_LANES; l++) starts[l] = AX_MIN(i + l, rows - 1) * p->a.down;
        for (int64_t rest = count; rest; rest--, a += step.a, x += step.b, y += step.c) {
            Doubles sums[AX_LANES];
            const Doubles x_last = V(load_some)(x + whole, last);
            AX_UNROLLED for (int l = 0; l < AX_LANES; l++) sums[l] = V(load_some)(a + starts[l] + whole, last) * x_last;
            for (int64_t k = 0; k < whole; k += AX_LANES)
                AX_UNROLLED for (int l = 0; l < AX_LANES; l++)
                    sums[l] = V(fma)(V(load_all)(a + starts[l] + k), V(load_all)(x + k), sums[l]);
            const Doubles result = V(sums)(sums);
            V(store_some)(y, accumulate ? result + V(load_some)(y, height) : result, height);
        }
    }
}

/* Each tile goes through all the problems. The rows of b are contiguous. */
V_INLINE void V(tile_stack)(const ax_product *p, const ax_steps *steps, int64_t count) {
    for (int64_t j = 0, columns; j < p->c.columns; j += columns) {
        columns = V(next_columns)(p->c.columns - j, AX_PANEL);
        const int64_t vectors = (columns + AX_LANES - 1) / AX_LANES, height = AX_TILE_HEIGHT(vectors);
        const ax_strip strip = {p, p->a.at, p->b.at + j, p->b.down, j, columns, p->a.columns, p->accumulate, steps};
        for (int64_t i = 0, rows; i < p->c.rows; i += rows) {
            rows = p->c.rows - i;
            rows = rows <= height ? rows : rows < 2 * height ? (rows + 1) / 2 : height;
            V(tile_runs)[vectors - 1][rows - 1](&strip, i, count);
        }
    }
}

/* No matrix is empty, and b has at most AX_PANEL_SIZE entries. Batches of problems stay in the first-level cache. */
V_TARGET static void V(multiply_stack)(const ax_product *first, const ax_steps *steps, int64_t count) {
    double room[AX_PANEL_SIZE] __attribute__((aligned(64)));
    const int64_t rows = first->c.rows, columns = first->c.columns, inner = first->a.columns, size = inner * columns;
    const int64_t batch = AX_MAX(AX_PANEL_SIZE / (size + rows * (inner + columns)), 1);
    const int dots = columns == 1 && first->a.across == 1 && first->c.down == 1 && !first->c_part;
    const int packs = dots ? first->b.down != 1 : first->b.across != 1;
    const ax_steps packed = {steps->c, steps->a, packs ? size : steps->b};
    for (int64_t start = 0; start < count; start += batch) {
        const int64_t some = AX_MIN(batch, count - start);
        ax_product p = *first;
        p.c.at += start * steps->c, p.a.at += start * steps->a, p.b.at += start * steps->b;
        if (packs) {
            ax_matrix source = p.b, target = p.b = (ax_matrix){room, inner, columns, columns, 1};
            for (int64_t k = 0; k < some; k++, source.at += steps->b, target.at += size) V(copy)(&target, &source);
        }
        if (dots) V(dot_stack)(&p, &packed, some);
        else V(tile_stack)(&p, &packed, some);
    }
}
