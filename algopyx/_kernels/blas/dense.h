/* The innermost loops of dense linear algebra, for each instruction set. */
#include "blas/matrix.h"

enum { AX_PANEL_SIZE = 3072 }; /* the doubles that fit the first-level cache beside other traffic */
enum { AX_LEAF = 8, AX_SHORT_ROW = 64 };

typedef void (*ax_tile)(
    const ax_product *p, int64_t row, int64_t column, int64_t rows, int64_t columns, int64_t depth, const double *a,
    const double *b, int64_t b_down, int accumulate);

#define AX_BODY "blas/dense_loops.h"
#include "simd/each_width.h"
