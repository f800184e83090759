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

/* `count` vectors of p = tau A v, from the column that a and p point to. */
V_INLINE void V(weigh_rows)(
    const int count, const double *a, int64_t step, const double *v, double tau, int64_t start, int64_t stop,
    double *p) {
    const int ways = count == 1 ? 4 : 2;
    Doubles sums[4][4];
    int64_t i = start;
    EACH_OF(w, ways) EACH_OF(l, count) sums[w][l] = SPLAT(0.0);
    for (; i + ways <= stop; i += ways)
        EACH_OF(w, ways)
            EACH_OF(l, count) sums[w][l] = FMA(v[i + w], V(load_all)(a + (i + w) * step + l * AX_LANES), sums[w][l]);
    for (; i < stop; i++)
        EACH_OF(l, count) sums[0][l] = FMA(v[i], V(load_all)(a + i * step + l * AX_LANES), sums[0][l]);
    EACH_OF(l, count) {
        const Doubles half = sums[0][l] + sums[1][l];
        V(store_all)(p + l * AX_LANES, (ways == 4 ? half + (sums[2][l] + sums[3][l]) : half) * tau);
    }
}

/* `count` vectors of each row of A -= v pᵀ + p vᵀ, from column k. */
V_INLINE void V(update_rows)(
    const int count, double *a, int64_t step, const double *v, const double *p, int64_t start, int64_t stop,
    int64_t k) {
    Doubles v_k[4], p_k[4];
    EACH_OF(l, count) v_k[l] = -V(load_all)(v + k + l * AX_LANES), p_k[l] = -V(load_all)(p + k + l * AX_LANES);
    for (int64_t i = start; i < stop; i++) {
        const Doubles v_i = SPLAT(v[i]), p_i = SPLAT(p[i]);
        EACH_OF(l, count) {
            double *at = a + i * step + k + l * AX_LANES;
            V(store_all)(at, V(fma)(v_i, p_k[l], V(fma)(p_i, v_k[l], V(load_all)(at))));
        }
    }
}

/* The same from both sides, on the corner from `start` of a symmetric matrix:
 * p = tau A v;  p -= (tau / 2) (pᵀv) v;  A -= v pᵀ + p vᵀ. */
static V_TARGET void V(reflect_both_sides)(
    double *a, int64_t step, const double *v, double tau, int64_t start, int64_t stop, double *p) {
    Doubles overlap = SPLAT(0.0);
    int64_t k = start & -AX_LANES;
    for (; k + 3 * AX_LANES < stop; k += 4 * AX_LANES) V(weigh_rows)(4, a + k, step, v, tau, start, stop, p + k);
    for (; k < stop; k += AX_LANES) V(weigh_rows)(1, a + k, step, v, tau, start, stop, p + k);
    EACH_VECTOR(k, start, stop) overlap = V(fma)(V(load_all)(p + k), V(load_all)(v + k), overlap);
    const Doubles share = SPLAT(-0.5 * tau * V(lane_sum)(overlap));
    EACH_VECTOR(k, start, stop) V(store_all)(p + k, V(fma)(share, V(load_all)(v + k), V(load_all)(p + k)));
    for (k = start & -AX_LANES; k + 3 * AX_LANES < stop; k += 4 * AX_LANES)
        V(update_rows)(4, a, step, v, p, start, stop, k);
    for (; k < stop; k += AX_LANES) V(update_rows)(1, a, step, v, p, start, stop, k);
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

#include "blas/twisted_loops.h"
