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

#endif
