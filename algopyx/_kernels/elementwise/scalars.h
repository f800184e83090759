/* The interpreter of scalar code: 32-bit words over a file of registers, with threaded dispatch. */
#ifndef AX_SCALARS_H
#define AX_SCALARS_H

#include "elementwise/arithmetic.h"

/* An arithmetic instruction is: code, result, operands. The others are
 *   CALL, result, a, b, address of the function (two words)
 *   LOAD / STORE / STORE_ADD, register, buffer, offset (two words) */
enum { AX_CALL = AX_ARITHMETIC_COUNT, AX_LOAD, AX_STORE, AX_STORE_ADD, AX_END };

AX_INLINE int64_t ax_wide(const int32_t *words) {
    int64_t value;
    memcpy(&value, words, sizeof value);
    return value;
}

#define AX_NEXT(words) pc += words; goto *labels[pc[0]]
#define AX_LABEL(CODE, ...) &&op_##CODE,
#define AX_CASE(CODE, name, arity, MASKS, formula) \
    op_##CODE: { \
        const double a = r[pc[2]], b = arity > 1 ? r[pc[3]] : 0.0; \
        const double c = arity > 2 ? r[pc[4]] : 0.0, d = arity > 3 ? r[pc[5]] : 0.0; \
        (void)b, (void)c, (void)d; \
        r[pc[1]] = formula; \
        AX_NEXT(2 + arity); \
    }

/* buffers[0] is the file of registers. */
__attribute__((unused)) static void ax_run_scalars(const int32_t *pc, double **buffers) {
    static const void *const labels[] = {AX_ARITHMETIC(AX_LABEL) &&call, &&load, &&store, &&store_add, &&end};
    double *r = buffers[0];
    AX_NEXT(0);
    AX_ARITHMETIC(AX_CASE)
call:
    r[pc[1]] = ((double (*)(double, double))(intptr_t)ax_wide(pc + 4))(r[pc[2]], r[pc[3]]);
    AX_NEXT(6);
load:
    r[pc[1]] = buffers[pc[2]][ax_wide(pc + 3)];
    AX_NEXT(5);
store:
    buffers[pc[2]][ax_wide(pc + 3)] = r[pc[1]];
    AX_NEXT(5);
store_add:
    buffers[pc[2]][ax_wide(pc + 3)] += r[pc[1]];
    AX_NEXT(5);
end:
    return;
}

#endif
