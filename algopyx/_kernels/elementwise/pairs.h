/* Loops that apply two arithmetic functions in one pass, and round as the two would. */
#include "elementwise/arithmetic_loops.h"

/* The first function gives t from a and b. The second takes t as its argument number `at`, and then c and d.
 * X(first, second, at, arity, which operands have loops of their own for a scalar, formula) */
#define AX_THEN_PRODUCTS(X, first, t) \
    X(first, multiply, 0, 3, B_C, t * c) \
    X(first, product_plus, 0, 4, B_C, t * c + d) \
    X(first, minus_product, 0, 4, B_C, d - t * c)
#define AX_THEN_SUMS(X, first, t) \
    X(first, add, 0, 3, B_C, t + c) X(first, subtract, 0, 3, B_C, t - c) X(first, subtract, 1, 3, B_C, c - t)
#define AX_PAIRS(X) \
    AX_THEN_PRODUCTS(X, add, (a + b)) AX_THEN_PRODUCTS(X, subtract, (a - b)) AX_THEN_PRODUCTS(X, multiply, (a * b)) \
    AX_THEN_SUMS(X, add, (a + b)) AX_THEN_SUMS(X, subtract, (a - b)) \
    X(multiply, negative, 0, 2, SECOND, -(a * b)) \
    X(equal, where, 0, 4, CHOICE, a == b ? c : d) \
    X(less, where, 0, 4, CHOICE, a < b ? c : d)

#define AX_MASKS_B_C AX_MASKS_LAST_TWO
#define AX_MASKS_CHOICE(M, ...) M(8, __VA_ARGS__) M(9, __VA_ARGS__) M(10, __VA_ARGS__) M(12, __VA_ARGS__) M(14, __VA_ARGS__)

#define AX_DEFINE_PAIR(first, second, at, arity, MASKS, formula) \
    AX_MASKS_##MASKS(AX_DEFINE_MASK, first##_then_##second##at##_, arity, formula)
AX_PAIRS(AX_DEFINE_PAIR)

typedef int (*ax_pair_taker)(const char *first, const char *second, int at, int mask, ax_loop loop);

/* Hands over every loop. Returns -1 as soon as `take` does. */
static int ax_list_pairs(ax_pair_taker take) {
#define AX_TAKE_MASK(mask, first, second, at) \
    if (take(#first, #second, at, mask, AX_CHOOSE(ax_##first##_then_##second##at##_##mask)) < 0) return -1;
#define AX_TAKE_PAIR(first, second, at, arity, MASKS, formula) AX_MASKS_##MASKS(AX_TAKE_MASK, first, second, at)
    AX_PAIRS(AX_TAKE_PAIR)
    return 0;
}
