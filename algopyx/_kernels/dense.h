/* The innermost loops of dense linear algebra, for each instruction set. */
#include "matrix.h"

enum { AX_DEPTH = 128, AX_LEAF = 8 };

#define AX_LANES 2
#include "dense_loops.h"
#undef AX_LANES
#if defined(__x86_64__)
#define AX_LANES 4
#include "dense_loops.h"
#undef AX_LANES
#define AX_LANES 8
#include "dense_loops.h"
#undef AX_LANES
#endif
