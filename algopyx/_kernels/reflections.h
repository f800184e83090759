/* Householder reflections and plane rotations of the rows of a small matrix, for each instruction set.
 * Rows are padded with zeros to a multiple of eight, so the loops round their bounds to whole vectors. */
#define AX_LANES 2
#include "reflection_loops.h"
#undef AX_LANES
#if defined(__x86_64__)
#define AX_LANES 4
#include "reflection_loops.h"
#undef AX_LANES
#define AX_LANES 8
#include "reflection_loops.h"
#undef AX_LANES
#endif

#define ax_sum_of_squares(...) AX_WIDEST(ax_sum_of_squares)(__VA_ARGS__)
#define ax_scale_tail(...) AX_WIDEST(ax_scale_tail)(__VA_ARGS__)
#define ax_reflect(...) AX_WIDEST(ax_reflect)(__VA_ARGS__)
#define ax_reflect_both_sides(...) AX_WIDEST(ax_reflect_both_sides)(__VA_ARGS__)
#define ax_rotate(...) AX_WIDEST(ax_rotate)(__VA_ARGS__)
