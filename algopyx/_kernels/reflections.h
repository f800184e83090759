/* Householder reflections and plane rotations of the rows of a small matrix, for each instruction set.
 * Rows are padded with zeros to a multiple of eight, so the loops round their bounds to whole vectors. */
#include "vectors.h"

#define AX_ISA baseline
#define AX_TARGET
#define AX_WIDTH 2
#include "reflection_loops.h"

#if defined(__x86_64__)
#define AX_ISA avx2
#define AX_TARGET AX_TARGET_AVX2
#define AX_WIDTH 4
#include "reflection_loops.h"

#define AX_ISA avx512
#define AX_TARGET AX_TARGET_AVX512
#define AX_WIDTH 8
#include "reflection_loops.h"
#endif

#define ax_sum_of_squares(...) AX_CHOOSE(ax_sum_of_squares)(__VA_ARGS__)
#define ax_scale_tail(...) AX_CHOOSE(ax_scale_tail)(__VA_ARGS__)
#define ax_reflect(...) AX_CHOOSE(ax_reflect)(__VA_ARGS__)
#define ax_reflect_both_sides(...) AX_CHOOSE(ax_reflect_both_sides)(__VA_ARGS__)
#define ax_rotate(...) AX_CHOOSE(ax_rotate)(__VA_ARGS__)
