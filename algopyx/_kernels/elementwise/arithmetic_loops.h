/* The vector loops of arithmetic.h. */
#include "elementwise/arithmetic.h"

/* Bit k of a mask says that operand k is one number for the whole loop. */
#define AX_MASKS_UNARY(M, ...) M(0, __VA_ARGS__)
#define AX_MASKS_SECOND(M, ...) M(0, __VA_ARGS__) M(2, __VA_ARGS__)
#define AX_MASKS_EITHER(M, ...) AX_MASKS_SECOND(M, __VA_ARGS__) M(1, __VA_ARGS__)
#define AX_MASKS_LAST_TWO(M, ...) AX_MASKS_SECOND(M, __VA_ARGS__) M(4, __VA_ARGS__) M(6, __VA_ARGS__)
#define AX_MASKS_FACTORS(M, ...) AX_MASKS_SECOND(M, __VA_ARGS__) M(8, __VA_ARGS__) M(10, __VA_ARGS__)

#define AX_OPERAND(k, p, mask, arity) (k >= arity ? 0.0 : (mask >> k & 1) ? first_##p : p[i])
#define AX_FIRST(k, p, mask) const double first_##p = (mask >> k & 1) ? p[0] : 0.0;
#define AX_DEFINE_LOOP(isa, TARGET, mask, name, arity, formula) \
    TARGET static void ax_##name##mask##_##isa( \
        int64_t n, double *y, const double *pa, const double *pb, const double *pc, const double *pd) { \
        AX_FIRST(0, pa, mask) AX_FIRST(1, pb, mask) AX_FIRST(2, pc, mask) AX_FIRST(3, pd, mask) \
        AX_UNROLLED_LOOP for (int64_t i = 0; i < n; i++) { \
            const double a = AX_OPERAND(0, pa, mask, arity), b = AX_OPERAND(1, pb, mask, arity); \
            const double c = AX_OPERAND(2, pc, mask, arity), d = AX_OPERAND(3, pd, mask, arity); \
            (void)b, (void)c, (void)d; \
            y[i] = formula; \
        } \
    }
#define AX_DEFINE_MASK(...) AX_FOR_EACH_ISA(AX_DEFINE_LOOP, __VA_ARGS__)
#define AX_DEFINE_ROW(CODE, name, arity, MASKS, formula) AX_MASKS_##MASKS(AX_DEFINE_MASK, name, arity, formula)
AX_ARITHMETIC(AX_DEFINE_ROW)

#define AX_FIND_MASK(wanted, name) if (mask == wanted) return AX_CHOOSE(ax_##name##wanted);
#define AX_FIND_ROW(CODE, name, arity, MASKS, formula) case AX_##CODE: AX_MASKS_##MASKS(AX_FIND_MASK, name) break;
static ax_loop ax_arithmetic_loop(int code, int mask) {
    switch (code) { AX_ARITHMETIC(AX_FIND_ROW) }
    return NULL;
}

#define AX_NAME_ROW(CODE, name, ...) #name,
#define AX_ARITY_ROW(CODE, name, arity, ...) arity,
static const char *const ax_arithmetic_names[] = {AX_ARITHMETIC(AX_NAME_ROW)};
static const int ax_arithmetic_arities[] = {AX_ARITHMETIC(AX_ARITY_ROW)};
