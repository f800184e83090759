/* The interpreter of scalar code: 32-bit words over a file of registers, with threaded dispatch. */
#ifndef AX_SCALARS_H
#define AX_SCALARS_H

#include "elementwise/arithmetic.h"
#include "elementwise/threaded_dispatch.h"

/* An arithmetic instruction is: AX_VARIANTS * code + k, result, operands. If k > 0, its kth operand is the latest
 * result, which is still in a register of the processor: a chain would otherwise wait for memory at every link.
 * The others are
 *   CALL, result, a, b, address of the function (two words)
 *   LOAD / STORE / STORE_ADD, register, buffer, offset (two words) */
enum { AX_VARIANTS = 5, AX_CALL = AX_VARIANTS * AX_ARITHMETIC_COUNT, AX_LOAD, AX_STORE, AX_STORE_ADD, AX_END };

AX_INLINE int64_t ax_wide(const int32_t *words) {
    int64_t value;
    memcpy(&value, words, sizeof value);
    return value;
}

#define AX_OPERAND_OR_LATEST(k, latest_is, arity) (k > arity ? 0.0 : k == latest_is ? latest : r[pc[1 + k]])
#define AX_VARIANT(CODE, latest_is, arity, formula) \
    op_##CODE##_##latest_is: if (latest_is <= arity) { \
        const double a = AX_OPERAND_OR_LATEST(1, latest_is, arity), b = AX_OPERAND_OR_LATEST(2, latest_is, arity); \
        const double c = AX_OPERAND_OR_LATEST(3, latest_is, arity), d = AX_OPERAND_OR_LATEST(4, latest_is, arity); \
        (void)b, (void)c, (void)d; \
        r[pc[1]] = latest = formula; \
        AX_NEXT(2 + arity); \
    }
#define AX_CASES(CODE, name, arity, MASKS, formula) \
    AX_VARIANT(CODE, 0, arity, formula) AX_VARIANT(CODE, 1, arity, formula) AX_VARIANT(CODE, 2, arity, formula) \
    AX_VARIANT(CODE, 3, arity, formula) AX_VARIANT(CODE, 4, arity, formula)
#define AX_LABELS(CODE, ...) &&op_##CODE##_0, &&op_##CODE##_1, &&op_##CODE##_2, &&op_##CODE##_3, &&op_##CODE##_4,

/* buffers[0] is the file of registers. */
__attribute__((unused)) static void ax_run_scalars(const int32_t *pc, double **buffers) {
    static const void *const labels[] = {AX_ARITHMETIC(AX_LABELS) &&call, &&load, &&store, &&store_add, &&end};
    double *r = buffers[0], latest = 0.0;
    AX_NEXT(0);
    AX_ARITHMETIC(AX_CASES)
call:
    r[pc[1]] = latest = ((double (*)(double, double))(intptr_t)ax_wide(pc + 4))(r[pc[2]], r[pc[3]]);
    AX_NEXT(6);
load:
    r[pc[1]] = latest = buffers[pc[2]][ax_wide(pc + 3)];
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
