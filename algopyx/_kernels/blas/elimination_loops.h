/* Gaussian elimination on a few columns, which are stored as rows and padded with zeros to whole vectors.
 * Included by dense_loops.h once for each width. */

/* The first entry of the greatest size from x[k] on. */
V_INLINE int64_t V(pivot_from)(const double *x, int64_t k, int64_t stop) {
    Doubles largest = SPLAT(0.0), places = SPLAT((double)k), place;
    for (int l = 0; l < AX_LANES; l++) place[l] = (k & -AX_LANES) + l;
    for (int64_t i = k & -AX_LANES; i < stop; i += AX_LANES, place += (double)AX_LANES) {
        const Doubles size = (Doubles)((Integers)V(load_all)(x + i) & (V(numbers)() >= k - i) & INT64_MAX);
        const Mask is_larger = LESS(largest, size);
        largest = WHERE(is_larger, size, largest), places = WHERE(is_larger, place, places);
    }
    double size = largest[0], best = places[0];
    AX_UNROLLED for (int l = 1; l < AX_LANES; l++) {
        best = largest[l] > size || (largest[l] == size && places[l] < best) ? places[l] : best;
        size = AX_MAX(largest[l], size);
    }
    return (int64_t)best;
}

/* There are at most AX_LEAF columns. Entry k of each was swapped with entry pivots[k]. */
V_TARGET static void V(eliminate)(const ax_matrix *columns, int64_t *pivots) {
    const int64_t count = columns->rows, length = columns->columns, step = columns->down;
    double *first = columns->at;
    for (int64_t k = 0; k < count; k++) {
        double *own = first + k * step, row[AX_LEAF];
        const int64_t best = pivots[k] = V(pivot_from)(own, k, length);
        for (int64_t j = 0; j < count; j++) {
            row[j] = first[j * step + best];
            first[j * step + best] = first[j * step + k];
            first[j * step + k] = row[j];
        }
        if (row[k] == 0.0) continue;
        for (int64_t i = (k + 1) & -AX_LANES; i < length; i += AX_LANES) {
            const Integers below = V(numbers)() > k - i;
            const Doubles old = V(load_all)(own + i), multipliers = (Doubles)((Integers)(old / row[k]) & below);
            V(store_all)(own + i, (Doubles)((Integers)multipliers | ((Integers)old & ~below)));
            for (int64_t j = k + 1; j < count; j++)
                V(store_all)(first + j * step + i, FMA(-row[j], multipliers, V(load_all)(first + j * step + i)));
        }
    }
}
