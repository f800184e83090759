/* Strided matrices, and the description of a product of two. */
#ifndef AX_MATRIX_H
#define AX_MATRIX_H

#include <stdint.h>

/* Entry (i, j) is at[i * down + j * across]. */
typedef struct {
    double *at;
    int64_t rows, columns, down, across;
} ax_matrix;

/* Which part of a matrix can differ from zero. Transposition negates it. */
enum { AX_LOWER = -1, AX_FULL = 0, AX_UPPER = 1 };

/* c = alpha a b, or c += alpha a b. The parts of a and b only save work: their zeros must be stored.
 * Outside the part of c, the product counts as zero. */
typedef struct {
    ax_matrix c, a, b;
    double alpha;
    int accumulate, c_part, a_part, b_part;
} ax_product;

/* How far the operands of each product of a stack are from those of the one before. */
typedef struct {
    int64_t c, a, b;
} ax_steps;

#define AX_ENTRY(m, i, j) (m).at[(i) * (m).down + (j) * (m).across]
#define AX_MIN(a, b) ((a) < (b) ? (a) : (b))
#define AX_MAX(a, b) ((a) > (b) ? (a) : (b))
#define AX_UNROLLED _Pragma("GCC unroll 8")

/* f(n, ...) for n from 2 to AX_SMALL, compiled for each, so that its loops unroll. */
enum { AX_SMALL = 4 };
#define AX_WITH_CONSTANT(n, f, ...) ((n) == 2 ? f(2, __VA_ARGS__) : (n) == 3 ? f(3, __VA_ARGS__) : f(4, __VA_ARGS__))

#endif
