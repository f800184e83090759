/* Householder reflections and plane rotations of the rows of a small matrix, for each instruction set.
 * Rows are padded with zeros to a multiple of eight, so the loops round their bounds to whole vectors. */
#include "blas/matrix.h"

/* e[i] joins i and i + 1, and `norm` is the size of the largest eigenvalue. */
typedef struct {
    const double *d, *e;
    int64_t order;
    double norm;
} ax_tridiagonal;

#define AX_BODY "blas/reflection_loops.h"
#include "simd/each_width.h"

#define ax_sum_of_squares(...) AX_WIDEST(ax_sum_of_squares)(__VA_ARGS__)
#define ax_scale_tail(...) AX_WIDEST(ax_scale_tail)(__VA_ARGS__)
#define ax_reflect(...) AX_WIDEST(ax_reflect)(__VA_ARGS__)
#define ax_reflect_both_sides(...) AX_WIDEST(ax_reflect_both_sides)(__VA_ARGS__)
#define ax_rotate(...) AX_WIDEST(ax_rotate)(__VA_ARGS__)
