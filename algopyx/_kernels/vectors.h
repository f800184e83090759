/* Vectors of the widest kind that each instruction set has. AX_V(load) is ax_load_<AX_ISA>, and so on, for headers
 * that are included once for each set. A mask selects a vector's first lanes; the others are never touched. */
#ifndef AX_VECTORS_H
#define AX_VECTORS_H

#include "simd.h"

#define AX_JOIN(name, isa) ax_##name##_##isa
#define AX_NAME(name, isa) AX_JOIN(name, isa)
#define AX_V(name) AX_NAME(name, AX_ISA)

#define AX_DEFINE_VECTOR(isa, TARGET, width) \
    typedef double ax_vector_##isa __attribute__((vector_size(8 * width))); \
    typedef int64_t ax_integers_##isa __attribute__((vector_size(8 * width))); \
    typedef double ax_unaligned_##isa __attribute__((vector_size(8 * width), aligned(8))); \
    TARGET AX_INLINE ax_vector_##isa ax_splat_##isa(double x) { return x - (ax_vector_##isa){0}; } \
    TARGET AX_INLINE void ax_store_##isa(double *p, ax_vector_##isa v) { *(ax_unaligned_##isa *)p = v; } \
    TARGET AX_INLINE ax_vector_##isa ax_load_##isa(const double *p) { return *(const ax_unaligned_##isa *)p; }

AX_DEFINE_VECTOR(baseline, , 2)
typedef int ax_mask_baseline;
#define ax_lanes_baseline ((ax_integers_baseline){0, 1})
#define ax_mask_of_baseline(count) ((count) > 1)
#define ax_fma_baseline(a, b, c) ((a) * (b) + (c))

AX_INLINE ax_vector_baseline ax_load_some_baseline(const double *p, int both) {
    return (ax_vector_baseline){p[0], both ? p[1] : 0.0};
}

AX_INLINE void ax_store_some_baseline(double *p, ax_vector_baseline v, int both) {
    p[0] = v[0];
    if (both) p[1] = v[1];
}

/* Lane i is the sum of the lanes of v[i]. */
AX_INLINE ax_vector_baseline ax_sums_baseline(const ax_vector_baseline *v) {
    return (ax_vector_baseline){v[0][0] + v[0][1], v[1][0] + v[1][1]};
}

AX_INLINE void ax_transpose_baseline(ax_vector_baseline *v) {
    const double corner = v[0][1];
    v[0][1] = v[1][0];
    v[1][0] = corner;
}

#if defined(__x86_64__)
#include <immintrin.h>

AX_DEFINE_VECTOR(avx2, AX_TARGET_AVX2, 4)
typedef __m256i ax_mask_avx2;
#define ax_lanes_avx2 ((ax_integers_avx2){0, 1, 2, 3})
#define ax_mask_of_avx2(count) ((__m256i)(ax_lanes_avx2 < (int64_t)(count)))
#define ax_fma_avx2 _mm256_fmadd_pd
#define ax_load_some_avx2 (ax_vector_avx2)_mm256_maskload_pd
#define ax_store_some_avx2(p, v, mask) _mm256_maskstore_pd(p, mask, v)

AX_TARGET_AVX2 AX_INLINE ax_vector_avx2 ax_sums_avx2(const ax_vector_avx2 *v) {
    const __m256d a = _mm256_hadd_pd(v[0], v[1]), b = _mm256_hadd_pd(v[2], v[3]);
    return _mm256_blend_pd(a, b, 12) + _mm256_permute2f128_pd(a, b, 0x21);
}

AX_TARGET_AVX2 AX_INLINE void ax_transpose_avx2(ax_vector_avx2 *v) {
    const __m256d a = _mm256_unpacklo_pd(v[0], v[1]), b = _mm256_unpackhi_pd(v[0], v[1]);
    const __m256d c = _mm256_unpacklo_pd(v[2], v[3]), d = _mm256_unpackhi_pd(v[2], v[3]);
    v[0] = _mm256_permute2f128_pd(a, c, 0x20);
    v[1] = _mm256_permute2f128_pd(b, d, 0x20);
    v[2] = _mm256_permute2f128_pd(a, c, 0x31);
    v[3] = _mm256_permute2f128_pd(b, d, 0x31);
}

AX_DEFINE_VECTOR(avx512, AX_TARGET_AVX512, 8)
typedef __mmask8 ax_mask_avx512;
#define ax_lanes_avx512 ((ax_integers_avx512){0, 1, 2, 3, 4, 5, 6, 7})
#define ax_mask_of_avx512(count) ((__mmask8)((count) >= 8 ? 255 : (1 << (count)) - 1))
#define ax_fma_avx512 _mm512_fmadd_pd
#define ax_load_some_avx512(p, mask) (ax_vector_avx512)_mm512_maskz_loadu_pd(mask, p)
#define ax_store_some_avx512(p, v, mask) _mm512_mask_storeu_pd(p, mask, v)
#define AX_EVEN_PAIRS(a, b) _mm512_shuffle_f64x2(a, b, 0x88)
#define AX_ODD_PAIRS(a, b) _mm512_shuffle_f64x2(a, b, 0xDD)

AX_TARGET_AVX512 AX_INLINE ax_vector_avx512 ax_sums_avx512(const ax_vector_avx512 *v) {
    __m512d s[4];
    for (int i = 0; i < 4; i++)
        s[i] = _mm512_unpacklo_pd(v[2 * i], v[2 * i + 1]) + _mm512_unpackhi_pd(v[2 * i], v[2 * i + 1]);
    const __m512d a = AX_EVEN_PAIRS(s[0], s[1]) + AX_ODD_PAIRS(s[0], s[1]);
    const __m512d b = AX_EVEN_PAIRS(s[2], s[3]) + AX_ODD_PAIRS(s[2], s[3]);
    return AX_EVEN_PAIRS(a, b) + AX_ODD_PAIRS(a, b);
}

AX_TARGET_AVX512 AX_INLINE void ax_transpose_avx512(ax_vector_avx512 *v) {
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
#endif

#endif
