/* Included by reflections.h once for each width. */
#include "simd/matrix_lanes.h"

#define EACH_VECTOR(k, start, stop) for (int64_t k = (start) & -AX_LANES; k < (stop); k += AX_LANES)
#define EACH_OF(l, count) _Pragma("GCC unroll 8") for (int l = 0; l < (count); l++)

V_INLINE double V(lane_sum)(Doubles x) {
    double lanes[AX_LANES];
    V(store_all)(lanes, x);
    for (int half = AX_LANES / 2; half; half /= 2) EACH_OF(l, half) lanes[l] += lanes[l + half];
    return lanes[0];
}

/* The vector at x + k, with zeros before x[start]. */
V_INLINE Doubles V(load_from)(const double *x, int64_t k, int64_t start) {
    return (Doubles)((Integers)V(load_all)(x + k) & (V(numbers)() >= start - k));
}

static V_TARGET double V(sum_of_squares)(const double *x, int64_t start, int64_t stop) {
    Doubles sum = SPLAT(0.0);
    EACH_VECTOR(k, start, stop) {
        const Doubles part = V(load_from)(x, k, start);
        sum = V(fma)(part, part, sum);
    }
    return V(lane_sum)(sum);
}

/* Makes x a Householder vector: zeros, a one at `pivot`, and the rest times `factor`. */
static V_TARGET void V(scale_tail)(double *x, int64_t pivot, int64_t stop, double factor) {
    EACH_VECTOR(k, 0, stop) {
        const Doubles one = (Doubles)((Integers)SPLAT(1.0) & (V(numbers)() == pivot - k));
        V(store_all)(x + k, V(fma)(V(load_from)(x, k, pivot + 1), SPLAT(factor), one));
    }
}

V_INLINE void V(reflect_some)(
    const int count, double *rows, int64_t step, const double *v, double tau, int64_t start, int64_t stop) {
    Doubles sums[4];
    EACH_OF(l, count) sums[l] = SPLAT(0.0);
    EACH_VECTOR(k, start, stop)
        EACH_OF(l, count) sums[l] = V(fma)(V(load_all)(rows + l * step + k), V(load_all)(v + k), sums[l]);
    EACH_OF(l, count) sums[l] = SPLAT(-tau * V(lane_sum)(sums[l]));
    EACH_VECTOR(k, start, stop) {
        const Doubles part = V(load_all)(v + k);
        EACH_OF(l, count) V(store_all)(rows + l * step + k, V(fma)(sums[l], part, V(load_all)(rows + l * step + k)));
    }
}

/* Multiplies each row by I - tau v vᵀ, where v is zero before `start`. */
static V_TARGET void V(reflect)(
    double *rows, int64_t count, int64_t step, const double *v, double tau, int64_t start, int64_t stop) {
    for (; count >= 4; count -= 4, rows += 4 * step) V(reflect_some)(4, rows, step, v, tau, start, stop);
    for (; count; count--, rows += step) V(reflect_some)(1, rows, step, v, tau, start, stop);
}

/* The same from both sides, on the corner from `start` of a symmetric matrix:
 * p = tau A v;  p -= (tau / 2) (pᵀv) v;  A -= v pᵀ + p vᵀ. */
static V_TARGET void V(reflect_both_sides)(
    double *a, int64_t step, const double *v, double tau, int64_t start, int64_t stop, double *p) {
    Doubles overlap = SPLAT(0.0);
    EACH_VECTOR(k, start, stop) {
        Doubles sums[4];
        int64_t i = start;
        EACH_OF(l, 4) sums[l] = SPLAT(0.0);
        for (; i + 4 <= stop; i += 4)
            EACH_OF(l, 4) sums[l] = V(fma)(SPLAT(v[i + l]), V(load_all)(a + (i + l) * step + k), sums[l]);
        for (; i < stop; i++) sums[0] = V(fma)(SPLAT(v[i]), V(load_all)(a + i * step + k), sums[0]);
        const Doubles part = ((sums[0] + sums[1]) + (sums[2] + sums[3])) * tau;
        V(store_all)(p + k, part);
        overlap = V(fma)(part, V(load_all)(v + k), overlap);
    }
    const Doubles share = SPLAT(-0.5 * tau * V(lane_sum)(overlap));
    EACH_VECTOR(k, start, stop) V(store_all)(p + k, V(fma)(share, V(load_all)(v + k), V(load_all)(p + k)));
    for (int64_t i = start; i < stop; i++) {
        const Doubles v_i = SPLAT(-v[i]), p_i = SPLAT(-p[i]);
        double *row = a + i * step;
        EACH_VECTOR(k, start, stop) {
            const Doubles half = V(fma)(p_i, V(load_all)(v + k), V(load_all)(row + k));
            V(store_all)(row + k, V(fma)(v_i, V(load_all)(p + k), half));
        }
    }
}

/* (x, y) becomes (c x - s y, s x + c y). */
static V_TARGET void V(rotate)(double *x, double *y, double c, double s, int64_t stop) {
    EACH_VECTOR(k, 0, stop) {
        const Doubles old_x = V(load_all)(x + k), old_y = V(load_all)(y + k);
        V(store_all)(x + k, V(fma)(SPLAT(-s), old_y, old_x * c));
        V(store_all)(y + k, V(fma)(SPLAT(s), old_x, old_y * c));
    }
}

#undef EACH_VECTOR
#undef EACH_OF
