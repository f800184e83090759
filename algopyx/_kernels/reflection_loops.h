/* Included by reflections.h once for each instruction set. */
#define vector AX_V(vector)
#define splat AX_V(splat)
#define load AX_V(load)
#define store AX_V(store)
#define multiply_add AX_V(fma)
#define EACH_VECTOR(k, start, stop) for (int64_t k = (start) & -AX_WIDTH; k < (stop); k += AX_WIDTH)
#define EACH_OF(l, count) _Pragma("GCC unroll 8") for (int l = 0; l < (count); l++)

AX_TARGET AX_INLINE double AX_V(lane_sum)(vector x) {
    double lanes[AX_WIDTH];
    store(lanes, x);
    for (int half = AX_WIDTH / 2; half; half /= 2) EACH_OF(l, half) lanes[l] += lanes[l + half];
    return lanes[0];
}

/* The vector at x + k, with zeros before x[start]. */
AX_TARGET AX_INLINE vector AX_V(load_from)(const double *x, int64_t k, int64_t start) {
    return (vector)((AX_V(integers))load(x + k) & (AX_V(lanes) >= start - k));
}

AX_TARGET static double AX_V(sum_of_squares)(const double *x, int64_t start, int64_t stop) {
    vector sum = splat(0.0);
    EACH_VECTOR(k, start, stop) {
        const vector part = AX_V(load_from)(x, k, start);
        sum = multiply_add(part, part, sum);
    }
    return AX_V(lane_sum)(sum);
}

/* Makes x a Householder vector: zeros, a one at `pivot`, and the rest times `factor`. */
AX_TARGET static void AX_V(scale_tail)(double *x, int64_t pivot, int64_t stop, double factor) {
    EACH_VECTOR(k, 0, stop) {
        const vector one = (vector)((AX_V(integers))splat(1.0) & (AX_V(lanes) == pivot - k));
        store(x + k, multiply_add(AX_V(load_from)(x, k, pivot + 1), splat(factor), one));
    }
}

AX_TARGET AX_INLINE void AX_V(reflect_some)(
    const int count, double *rows, int64_t step, const double *v, double tau, int64_t start, int64_t stop) {
    vector sums[4];
    EACH_OF(l, count) sums[l] = splat(0.0);
    EACH_VECTOR(k, start, stop)
        EACH_OF(l, count) sums[l] = multiply_add(load(rows + l * step + k), load(v + k), sums[l]);
    EACH_OF(l, count) sums[l] = splat(-tau * AX_V(lane_sum)(sums[l]));
    EACH_VECTOR(k, start, stop) {
        const vector part = load(v + k);
        EACH_OF(l, count) store(rows + l * step + k, multiply_add(sums[l], part, load(rows + l * step + k)));
    }
}

/* Multiplies each row by I - tau v vᵀ, where v is zero before `start`. */
AX_TARGET static void AX_V(reflect)(
    double *rows, int64_t count, int64_t step, const double *v, double tau, int64_t start, int64_t stop) {
    for (; count >= 4; count -= 4, rows += 4 * step) AX_V(reflect_some)(4, rows, step, v, tau, start, stop);
    for (; count; count--, rows += step) AX_V(reflect_some)(1, rows, step, v, tau, start, stop);
}

/* The same from both sides, on the corner from `start` of a symmetric matrix:
 * p = tau A v;  p -= (tau / 2) (pᵀv) v;  A -= v pᵀ + p vᵀ. */
AX_TARGET static void AX_V(reflect_both_sides)(
    double *a, int64_t step, const double *v, double tau, int64_t start, int64_t stop, double *p) {
    vector overlap = splat(0.0);
    EACH_VECTOR(k, start, stop) {
        vector sums[4];
        int64_t i = start;
        EACH_OF(l, 4) sums[l] = splat(0.0);
        for (; i + 4 <= stop; i += 4)
            EACH_OF(l, 4) sums[l] = multiply_add(splat(v[i + l]), load(a + (i + l) * step + k), sums[l]);
        for (; i < stop; i++) sums[0] = multiply_add(splat(v[i]), load(a + i * step + k), sums[0]);
        const vector part = ((sums[0] + sums[1]) + (sums[2] + sums[3])) * tau;
        store(p + k, part);
        overlap = multiply_add(part, load(v + k), overlap);
    }
    const vector share = splat(-0.5 * tau * AX_V(lane_sum)(overlap));
    EACH_VECTOR(k, start, stop) store(p + k, multiply_add(share, load(v + k), load(p + k)));
    for (int64_t i = start; i < stop; i++) {
        const vector v_i = splat(-v[i]), p_i = splat(-p[i]);
        double *row = a + i * step;
        EACH_VECTOR(k, start, stop)
            store(row + k, multiply_add(v_i, load(p + k), multiply_add(p_i, load(v + k), load(row + k))));
    }
}

/* (x, y) becomes (c x - s y, s x + c y). */
AX_TARGET static void AX_V(rotate)(double *x, double *y, double c, double s, int64_t stop) {
    EACH_VECTOR(k, 0, stop) {
        const vector old_x = load(x + k), old_y = load(y + k);
        store(x + k, multiply_add(splat(-s), old_y, old_x * c));
        store(y + k, multiply_add(splat(s), old_x, old_y * c));
    }
}

#undef vector
#undef splat
#undef load
#undef store
#undef multiply_add
#undef EACH_VECTOR
#undef EACH_OF
#undef AX_ISA
#undef AX_TARGET
#undef AX_WIDTH
