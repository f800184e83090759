/* The innermost loops of dense linear algebra, for each instruction set. */
#include "blas/matrix.h"

enum { AX_PANEL_SIZE = 3072 }; /* the doubles that fit the first-level cache beside other traffic */
enum { AX_LEAF = 8, AX_SHORT_ROW = 64, AX_BAND = 24 };

/* Some columns of a product, at most a tile wide, from `depth` columns of a and rows of b. */
typedef struct {
    const ax_product *product;
    const double *a, *b; /* in row 0 of a, and in the first of these columns of b, whose rows are contiguous */
    int64_t b_down, column, columns, depth;
    int accumulate;
    const ax_steps *steps; /* if the tiles are at the same place in each product of a stack */
} ax_strip;

/* `count` tiles of one size, from this row. Without steps they are one below the other. */
typedef void (*ax_tile_run)(const ax_strip *strip, int64_t row, int64_t count);

#define AX_BODY "blas/dense_loops.h"
#include "simd/each_width.h"
