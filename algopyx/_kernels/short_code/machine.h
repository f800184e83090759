/* Runs short code. Its vectors have four lanes on every processor, so AVX-512 runs the code for AVX2. */
#include "elementwise/threaded_dispatch.h"
#include "short_code/instructions.h"

typedef double ax_four __attribute__((vector_size(32), aligned(8), may_alias));
#define AX_FOUR_AT(address) (*(ax_four *)(address))
#define AX_FOUR_OF(x) ((ax_four){x, x, x, x})
#define AX_PICKED(places) ((ax_four){r[(places)[0]], r[(places)[1]], r[(places)[2]], r[(places)[3]]})
#define AX_PUT(target, x) do { if (adds) target += x; else target = x; } while (0)
#define AX_ADDRESS(type, words) ({ intptr_t address; memcpy(&address, words, sizeof address); (type)address; })
typedef double (*ax_function)(double, double);

/* Keeps the compiler from adding the place to the file again at every turn of a loop. */
AX_INLINE double *ax_as_it_is(double *address) {
    __asm__("" : "+r"(address));
    return address;
}

#define AX_GIVE_NUMBER(value, words) { r[pc[1]] = number = value; AX_NEXT(words); }
#define AX_GIVE_VECTOR(value, words) { AX_FOUR_AT(r + pc[1]) = vector = value; AX_NEXT(words); }

/* For what calls a function. Forgetting the latest values spares every other instruction from saving them. */
#define AX_DONE(words) { number = 0.0, vector = AX_FOUR_OF(0.0); AX_NEXT(words); }

#define AX_FORMULA_OF(formula, first, second, third, fourth) \
    ({ const double a = first, b = second, c = third, d = fourth; (void)b, (void)c, (void)d; formula; })
#define AX_LANEWISE(formula, first, second, third, fourth) \
    ({ \
        const ax_four va = first, vb = second, vc = third, vd = fourth; \
        ax_four y; \
        AX_SIMD_LOOP for (int k = 0; k < 4; k++) y[k] = AX_FORMULA_OF(formula, va[k], vb[k], vc[k], vd[k]); \
        y; \
    })
#define AX_OPERANDS(M, ...) M(1, __VA_ARGS__), M(2, __VA_ARGS__), M(3, __VA_ARGS__), M(4, __VA_ARGS__)
#define AX_APPLY(M, ...) M(__VA_ARGS__)
#define AX_NUMBER(k, latest, arity) (k > arity || k == latest ? number : r[pc[1 + k]])
#define AX_VECTOR(k, latest, arity) (k > arity || k == latest ? vector : AX_FOUR_AT(r + pc[1 + k]))
#define AX_START(k, arity) *const start##k = k > arity ? r : ax_as_it_is(r + pc[1 + k])
#define AX_MOVES(k, arity) moves##k = (int64_t)(pc[3 + arity] >> (k - 1) & 1) - 1
#define AX_ONE_OF_MANY(k, arity) (k > arity ? vector : AX_FOUR_AT(start##k + (i & moves##k)))

#define AX_WITH_LATEST(latest, CODE, arity, formula) \
    number_##CODE##_##latest: if (latest <= arity) \
        AX_GIVE_NUMBER(AX_APPLY(AX_FORMULA_OF, formula, AX_OPERANDS(AX_NUMBER, latest, arity)), 2 + arity) \
    vector_##CODE##_##latest: if (latest <= arity) \
        AX_GIVE_VECTOR(AX_APPLY(AX_LANEWISE, formula, AX_OPERANDS(AX_VECTOR, latest, arity)), 2 + arity)
#define AX_EACH_LATEST(M, ...) M(0, __VA_ARGS__) M(1, __VA_ARGS__) M(2, __VA_ARGS__) M(3, __VA_ARGS__) M(4, __VA_ARGS__)
#define AX_FORMULA_CASES(CODE, name, arity, MASKS, formula) \
    AX_EACH_LATEST(AX_WITH_LATEST, CODE, arity, formula) \
    many_##CODE: { \
        double *const result = r + pc[1], AX_OPERANDS(AX_START, arity); \
        const int64_t length = pc[2 + arity], AX_OPERANDS(AX_MOVES, arity); \
        int64_t i = 0; \
        do AX_FOUR_AT(result + i) = AX_APPLY(AX_LANEWISE, formula, AX_OPERANDS(AX_ONE_OF_MANY, arity)); \
        while ((i += 4) < length); \
        AX_NEXT(4 + arity); \
    }
#define AX_LABEL(latest, prefix) &&prefix##_##latest,
#define AX_FORMULA_LABELS(CODE, ...) \
    AX_EACH_LATEST(AX_LABEL, number_##CODE) AX_EACH_LATEST(AX_LABEL, vector_##CODE) &&many_##CODE,
#define AX_OTHER_LABEL(NAME) &&NAME##_case,

#define AX_LANES 2
#include "short_code/machine_body.h"
#undef AX_LANES
#if defined(__x86_64__)
#define AX_LANES 4
#include "short_code/machine_body.h"
#undef AX_LANES
#define ax_run_short_code (ax_isa() == AX_BASELINE ? ax_run_x2 : ax_run_x4)
#else
#define ax_run_short_code ax_run_x2
#endif
