/* Compiling one loop for several instruction sets, and choosing among them at run time. */
#ifndef AX_SIMD_H
#define AX_SIMD_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { AX_BASELINE, AX_AVX2, AX_AVX512 };

#define AX_INLINE static inline __attribute__((always_inline))
#define AX_SIMD_LOOP _Pragma("omp simd")
#if defined(__clang__)
#define AX_UNROLLED_LOOP AX_SIMD_LOOP
#else
#define AX_UNROLLED_LOOP _Pragma("GCC ivdep") _Pragma("GCC unroll 4")
#endif

#if defined(__x86_64__)
#define AX_TARGET_AVX2 __attribute__((target("avx2,fma")))
#define AX_TARGET_AVX512 __attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl")))

/* AX_FOR_EACH_ISA(M, ...) expands M(suffix, function attribute, ...) once for each instruction set. */
#define AX_FOR_EACH_ISA(M, ...) \
    M(baseline, , __VA_ARGS__) M(avx2, AX_TARGET_AVX2, __VA_ARGS__) M(avx512, AX_TARGET_AVX512, __VA_ARGS__)
#define AX_CHOOSE(name) (ax_isa() == AX_AVX512 ? name##_avx512 : ax_isa() == AX_AVX2 ? name##_avx2 : name##_baseline)

/* The widest set that the processor has. ALGOPYX_SIMD=avx2 or baseline narrows it. */
static inline int ax_isa(void) {
    static int chosen = -1;
    if (chosen < 0) {
        const char *limit = getenv("ALGOPYX_SIMD");
        int isa = AX_BASELINE;
        __builtin_cpu_init();
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) isa = AX_AVX2;
        if (isa == AX_AVX2 && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) isa = AX_AVX512;
        if (limit && !strcmp(limit, "avx2") && isa > AX_AVX2) isa = AX_AVX2;
        if (limit && !strcmp(limit, "baseline")) isa = AX_BASELINE;
        chosen = isa;
    }
    return chosen;
}
#else
#define AX_FOR_EACH_ISA(M, ...) M(baseline, , __VA_ARGS__)
#define AX_CHOOSE(name) name##_baseline
static inline int ax_isa(void) { return AX_BASELINE; }
#endif

#endif
