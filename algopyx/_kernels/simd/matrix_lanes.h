/* What matrix loops need beyond lanes.h, and like it included once for each width: the ragged end of a row as a
 * mask that is made once, and operations across vectors. Lanes beyond the end read as zero. */
#include "simd/lanes.h"

#if defined(__x86_64__)
#define AX_WIDEST(name) (ax_isa() == AX_AVX512 ? name##_x8 : ax_isa() == AX_AVX2 ? name##_x4 : name##_x2)
#else
#define AX_WIDEST(name) name##_x2
#endif

#define Ragged V(ragged)
#define Integers V(integers)
typedef int64_t Integers __attribute__((vector_size(8 * AX_LANES)));

#if AX_LANES == 8
typedef __mmask8 Ragged;
#define AX_EVEN_PAIRS(a, b) _mm512_shuffle_f64x2(a, b, 0x88)
#define AX_ODD_PAIRS(a, b) _mm512_shuffle_f64x2(a, b, 0xDD)
V_INLINE Integers V(numbers)(void) { return (Integers){0, 1, 2, 3, 4, 5, 6, 7}; }
V_INLINE Ragged V(up_to)(int64_t count) { return count >= 8 ? 255 : (1 << count) - 1; }
V_INLINE Doubles V(load_some)(const double *p, Ragged some) { return _mm512_maskz_loadu_pd(some, p); }
V_INLINE void V(store_some)(double *p, Doubles x, Ragged some) { _mm512_mask_storeu_pd(p, some, x); }

/* Lane i is the sum of the lanes of v[i]. */
V_INLINE Doubles V(sums)(const Doubles *v) {
    __m512d s[4];
    for (int i = 0; i < 4; i++)
        s[i] = _mm512_unpacklo_pd(v[2 * i], v[2 * i + 1]) + _mm512_unpackhi_pd(v[2 * i], v[2 * i + 1]);
    const __m512d a = AX_EVEN_PAIRS(s[0], s[1]) + AX_ODD_PAIRS(s[0], s[1]);
    const __m512d b = AX_EVEN_PAIRS(s[2], s[3]) + AX_ODD_PAIRS(s[2], s[3]);
    return AX_EVEN_PAIRS(a, b) + AX_ODD_PAIRS(a, b);
}

V_INLINE void V(transpose)(Doubles *v) {
    __m512d s[8], t[8];
    for (int i = 0; i < 4; i++) {
        s[i] = _mm512_unpacklo_pd(v[2 * i], v[2 * i + 1]);
        s[i + 4] = _mm512_unpackhi_pd(v[2 * i], v[2 * i + 1]);
    }
    for (int i = 0; i < 4; i++) {
        t[i] = AX_EVEN_PAIRS(s[2 * i], s[2 * i + 1]);
        t[i + 4] = AX_ODD_PAIRS(s[2 * i], s[2 * i + 1]);
    }
    for (int i = 0; i < 4; i++) {
        v[i] = AX_EVEN_PAIRS(t[2 * i], t[2 * i + 1]);
        v[i + 4] = AX_ODD_PAIRS(t[2 * i], t[2 * i + 1]);
    }
}

#elif AX_LANES == 4
typedef __m256i Ragged;
V_INLINE Integers V(numbers)(void) { return (Integers){0, 1, 2, 3}; }
V_INLINE Ragged V(up_to)(int64_t count) { return V(first)(count); }
V_INLINE Doubles V(load_some)(const double *p, Ragged some) { return _mm256_maskload_pd(p, some); }

/* Some processors are slow at masked stores, whatever the mask. */
V_INLINE void V(store_some)(double *p, Doubles x, Ragged some) {
    if (_mm256_movemask_pd((Doubles)some) == 15) _mm256_storeu_pd(p, x);
    else _mm256_maskstore_pd(p, some, x);
}

V_INLINE Doubles V(sums)(const Doubles *v) {
    const __m256d a = _mm256_hadd_pd(v[0], v[1]), b = _mm256_hadd_pd(v[2], v[3]);
    return _mm256_blend_pd(a, b, 12) + _mm256_permute2f128_pd(a, b, 0x21);
}

V_INLINE void V(transpose)(Doubles *v) {
    const __m256d a = _mm256_unpacklo_pd(v[0], v[1]), b = _mm256_unpackhi_pd(v[0], v[1]);
    const __m256d c = _mm256_unpacklo_pd(v[2], v[3]), d = _mm256_unpackhi_pd(v[2], v[3]);
    v[0] = _mm256_permute2f128_pd(a, c, 0x20);
    v[1] = _mm256_permute2f128_pd(b, d, 0x20);
    v[2] = _mm256_permute2f128_pd(a, c, 0x31);
    v[3] = _mm256_permute2f128_pd(b, d, 0x31);
}

#else
typedef int Ragged;
V_INLINE Integers V(numbers)(void) { return (Integers){0, 1}; }
V_INLINE Ragged V(up_to)(int64_t count) { return count > 1; }
V_INLINE Doubles V(load_some)(const double *p, Ragged both) { return (Doubles){p[0], both ? p[1] : 0.0}; }

V_INLINE void V(store_some)(double *p, Doubles x, Ragged both) {
    p[0] = x[0];
    if (both) p[1] = x[1];
}

V_INLINE Doubles V(sums)(const Doubles *v) { return (Doubles){v[0][0] + v[0][1], v[1][0] + v[1][1]}; }

V_INLINE void V(transpose)(Doubles *v) {
    const double corner = v[0][1];
    v[0][1] = v[1][0];
    v[1][0] = corner;
}
#endif

V_INLINE Doubles V(load_all)(const double *p) { return V(load)(p, AX_LANES); }
V_INLINE void V(store_all)(double *p, Doubles x) { V(store)(p, AX_LANES, x); }

V_INLINE Doubles V(picked)(Doubles x, Integers lanes) {
#if defined(__clang__)
    Doubles y;
    for (int l = 0; l < AX_LANES; l++) y[l] = x[lanes[l]];
    return y;
#else
    return __builtin_shuffle(x, lanes);
#endif
}
