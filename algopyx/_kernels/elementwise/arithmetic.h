/* The elementwise functions that are cheap enough for dispatch to matter: one row each, from which come
 * their codes, their vector loops and their cases in the scalar interpreter. */
#ifndef AX_ARITHMETIC_H
#define AX_ARITHMETIC_H

#include <math.h>
#include "simd/simd.h"

/* X(code, name, arity, which operands have loops of their own for a scalar, formula in a, b, c, d).
 * The compound rows round after every product, as the operations that they replace do. */
#define AX_ARITHMETIC(X) \
    X(COPY, copy, 1, UNARY, a) \
    X(NEGATIVE, negative, 1, UNARY, -a) \
    X(ABSOLUTE, absolute, 1, UNARY, fabs(a)) \
    X(SQRT, sqrt, 1, UNARY, sqrt(a)) \
    X(ADD, add, 2, SECOND, a + b) \
    X(MULTIPLY, multiply, 2, SECOND, a * b) \
    X(SUBTRACT, subtract, 2, EITHER, a - b) \
    X(DIVIDE, divide, 2, EITHER, a / b) \
    X(LESS, less, 2, EITHER, a < b ? 1.0 : 0.0) \
    X(LESS_EQUAL, less_equal, 2, EITHER, a <= b ? 1.0 : 0.0) \
    X(EQUAL, equal, 2, SECOND, a == b ? 1.0 : 0.0) \
    X(NOT_EQUAL, not_equal, 2, SECOND, a != b ? 1.0 : 0.0) \
    X(MAXIMUM, maximum, 2, SECOND, (a > b) | (a != a) ? a : b) \
    X(MINIMUM, minimum, 2, SECOND, (a < b) | (a != a) ? a : b) \
    X(WHERE, where, 3, LAST_TWO, a != 0.0 ? b : c) \
    X(PRODUCT_PLUS, product_plus, 3, LAST_TWO, a * b + c) \
    X(PRODUCT_MINUS, product_minus, 3, LAST_TWO, a * b - c) \
    X(MINUS_PRODUCT, minus_product, 3, LAST_TWO, c - a * b) \
    X(PRODUCT_SUM, product_sum, 4, FACTORS, a * b + c * d) \
    X(PRODUCT_DIFFERENCE, product_difference, 4, FACTORS, a * b - c * d)

#define AX_CODE(CODE, ...) AX_##CODE,
enum { AX_ARITHMETIC(AX_CODE) AX_ARITHMETIC_COUNT };

#define AX_VALUE_ROW(CODE, name, arity, MASKS, formula) case AX_##CODE: return formula;
AX_INLINE double ax_arithmetic_value(int code, double a, double b, double c, double d) {
    switch (code) { AX_ARITHMETIC(AX_VALUE_ROW) }
    return NAN;
}

typedef void (*ax_loop)(int64_t n, double *y, const double *a, const double *b, const double *c, const double *d);

#endif
