/* Vectors of doubles, and the few operations on them that C's operators do not give.
 *
 * Included once for each instruction set, which AX_LANES names by its width. Every name goes through V(), which adds
 * that width, so the definitions of one inclusion do not meet those of the next. */
#ifndef AX_LANES_H
#define AX_LANES_H

#include <math.h>
#include "simd/simd.h"
#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define AX_WIDTH_NAME(name, lanes) ax_##name##_x##lanes
#define AX_EXPANDED_NAME(name, lanes) AX_WIDTH_NAME(name, lanes)
#define V(name) AX_EXPANDED_NAME(name, AX_LANES)
#define V_INLINE AX_INLINE V_TARGET

#define Doubles V(doubles)
#define Words V(words)
#define Mask V(mask) /* one truth value for each lane; masks combine with & and | */

/* These take a number wherever they take a vector. A comparison with NaN is false, and its negation true. */
#define SPLAT(x) ((x) - (Doubles){0})
#define FMA(a, b, c) V(fma)(SPLAT(a), SPLAT(b), SPLAT(c)) /* rounds twice unless V_FUSES */
#define LESS(a, b) V_COMPARE(SPLAT(a), SPLAT(b), _CMP_LT_OQ, , <)
#define NOT_LESS(a, b) V_COMPARE(SPLAT(a), SPLAT(b), _CMP_NLT_UQ, ~, <)
#define EQUAL(a, b) V_COMPARE(SPLAT(a), SPLAT(b), _CMP_EQ_OQ, , ==)
#define WHERE(mask, a, b) V(where)(mask, SPLAT(a), SPLAT(b))
#define ANY_RARE(mask) __builtin_expect(V(any)(mask), 0)

#define AX_SIGN_BIT (UINT64_C(1) << 63)
#endif

#undef V_TARGET
#undef V_FUSES
#undef V_COMPARE

typedef double Doubles __attribute__((vector_size(8 * AX_LANES)));
typedef uint64_t Words __attribute__((vector_size(8 * AX_LANES)));

/* load_first and store_first move n < AX_LANES elements. The other lanes read as 1, where no function is slow.
 * at_most lets NaN through. */
#if AX_LANES == 8
#define V_TARGET AX_TARGET_AVX512
#define V_FUSES 1
#define V_COMPARE(a, b, predicate, negation, operator) _mm512_cmp_pd_mask(a, b, predicate)
typedef __mmask8 Mask;
V_INLINE Doubles V(fma)(Doubles a, Doubles b, Doubles c) { return _mm512_fmadd_pd(a, b, c); }
V_INLINE Doubles V(sqrt)(Doubles x) { return _mm512_sqrt_pd(x); }
V_INLINE Doubles V(at_most)(Doubles x, double bound) { return _mm512_min_pd(SPLAT(bound), x); }
V_INLINE Doubles V(where)(Mask mask, Doubles a, Doubles b) { return _mm512_mask_blend_pd(mask, b, a); }
V_INLINE int V(any)(Mask mask) { return mask != 0; }
V_INLINE Doubles V(load_first)(const double *p, int64_t n) { return _mm512_mask_loadu_pd(SPLAT(1.0), (1 << n) - 1, p); }
V_INLINE void V(store_first)(double *p, int64_t n, Doubles x) { _mm512_mask_storeu_pd(p, (1 << n) - 1, x); }

#elif AX_LANES == 4
#define V_TARGET AX_TARGET_AVX2
#define V_FUSES 1
#define V_COMPARE(a, b, predicate, negation, operator) ((Mask)_mm256_cmp_pd(a, b, predicate))
typedef Words Mask;
V_INLINE Doubles V(fma)(Doubles a, Doubles b, Doubles c) { return _mm256_fmadd_pd(a, b, c); }
V_INLINE Doubles V(sqrt)(Doubles x) { return _mm256_sqrt_pd(x); }
V_INLINE Doubles V(at_most)(Doubles x, double bound) { return _mm256_min_pd(SPLAT(bound), x); }
V_INLINE Doubles V(where)(Mask mask, Doubles a, Doubles b) { return _mm256_blendv_pd(b, a, (Doubles)mask); }
V_INLINE int V(any)(Mask mask) { return _mm256_movemask_pd((Doubles)mask) != 0; }
V_INLINE __m256i V(first)(int64_t n) { return (__m256i){0, 1, 2, 3} < n; }
V_INLINE Doubles V(load_first)(const double *p, int64_t n) {
    return WHERE((Mask)V(first)(n), _mm256_maskload_pd(p, V(first)(n)), 1.0);
}
V_INLINE void V(store_first)(double *p, int64_t n, Doubles x) { _mm256_maskstore_pd(p, V(first)(n), x); }

#else
#define V_TARGET
#define V_COMPARE(a, b, predicate, negation, operator) (negation(Mask)((a) operator(b)))
typedef Words Mask;
#if defined(__aarch64__)
#define V_FUSES 1
V_INLINE Doubles V(fma)(Doubles a, Doubles b, Doubles c) {
    return (Doubles)vfmaq_f64((float64x2_t)c, (float64x2_t)a, (float64x2_t)b);
}
#else
#define V_FUSES 0
V_INLINE Doubles V(fma)(Doubles a, Doubles b, Doubles c) { return a * b + c; }
#endif
V_INLINE Doubles V(sqrt)(Doubles x) { return (Doubles){sqrt(x[0]), sqrt(x[1])}; }
V_INLINE Doubles V(where)(Mask mask, Doubles a, Doubles b) { return (Doubles)((mask & (Words)a) | (~mask & (Words)b)); }
V_INLINE Doubles V(at_most)(Doubles x, double bound) { return WHERE(LESS(bound, x), bound, x); }
V_INLINE int V(any)(Mask mask) { return (mask[0] | mask[1]) != 0; }
V_INLINE Doubles V(load_first)(const double *p, int64_t n) { return (Doubles){p[0], 1.0}; }
V_INLINE void V(store_first)(double *p, int64_t n, Doubles x) { p[0] = x[0]; }
#endif

/* As many of the n elements that are left as a vector holds. */
V_INLINE Doubles V(load)(const double *p, int64_t n) {
    Doubles x;
    if (__builtin_expect(n < AX_LANES, 0)) return V(load_first)(p, n);
    memcpy(&x, p, sizeof x);
    return x;
}

V_INLINE void V(store)(double *p, int64_t n, Doubles x) {
    if (__builtin_expect(n < AX_LANES, 0)) V(store_first)(p, n, x);
    else memcpy(p, &x, sizeof x);
}

V_INLINE Doubles V(abs)(Doubles x) { return (Doubles)((Words)x & ~AX_SIGN_BIT); }

V_INLINE Doubles V(copysign)(Doubles size, Doubles sign) {
    return (Doubles)(((Words)size & ~AX_SIGN_BIT) | ((Words)sign & AX_SIGN_BIT));
}

/* c[0] + c[1] x + ..., as two chains in x² that the processor overlaps. */
V_INLINE Doubles V(polynomial)(Doubles x, const double *c, int count) {
    const Doubles square = x * x;
    Doubles chains[2] = {SPLAT(c[(count - 1) & ~1]), SPLAT(c[(count - 2) | 1])};
#pragma GCC unroll 16
    for (int k = count - 3; k >= 0; k--) chains[k & 1] = FMA(chains[k & 1], square, c[k]);
    return FMA(chains[1], x, chains[0]);
}

/* y, with the lanes of the mask computed one at a time by f(a, b) instead. */
static V_TARGET __attribute__((noinline, cold)) Doubles V(patched)(
    Doubles y, Mask mask, double (*f)(double, double), Doubles a, Doubles b) {
    const Doubles chosen = WHERE(mask, 1.0, 0.0);
    for (int k = 0; k < AX_LANES; k++)
        if (chosen[k] != 0.0) y[k] = f(a[k], b[k]);
    return y;
}
