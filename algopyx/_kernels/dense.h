/* The innermost loops of dense linear algebra, for each instruction set. Tiles are sized to fill the registers. */
#include "matrix.h"
#include "vectors.h"

enum { AX_DEPTH = 128, AX_LEAF = 8 };

#define AX_MIN(a, b) ((a) < (b) ? (a) : (b))
#define AX_MAX(a, b) ((a) > (b) ? (a) : (b))
#define AX_UNROLLED _Pragma("GCC unroll 8")

#define AX_ISA baseline
#define AX_TARGET
#define AX_WIDTH 2
#define AX_TILE_ROWS 4
#define AX_TILE_VECTORS 2
#include "dense_loops.h"

#if defined(__x86_64__)
#define AX_ISA avx2
#define AX_TARGET AX_TARGET_AVX2
#define AX_WIDTH 4
#define AX_TILE_ROWS 6
#define AX_TILE_VECTORS 2
#include "dense_loops.h"

#define AX_ISA avx512
#define AX_TARGET AX_TARGET_AVX512
#define AX_WIDTH 8
#define AX_TILE_ROWS 8
#define AX_TILE_VECTORS 3
#include "dense_loops.h"
#endif

#define ax_copy(to, from) AX_CHOOSE(ax_copy)(to, from)
#define ax_tiles(...) AX_CHOOSE(ax_tiles)(__VA_ARGS__)
#define ax_dot_rows(p) AX_CHOOSE(ax_dot_rows)(p)
#define ax_combine_rows(p) AX_CHOOSE(ax_combine_rows)(p)
#define ax_substitute(...) AX_CHOOSE(ax_substitute)(__VA_ARGS__)
#define ax_all_finite(...) AX_CHOOSE(ax_all_finite)(__VA_ARGS__)
