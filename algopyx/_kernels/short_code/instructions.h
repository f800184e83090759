/* The instructions of short code: 32-bit words, of which the first is the opcode and the second the result's place.
 *
 * A place counts doubles from the start of one file. An array fills whole vectors of four, whose spare lanes hold
 * anything, and may be read a vector at a time from any of its entries. */
#ifndef AX_INSTRUCTIONS_H
#define AX_INSTRUCTIONS_H

#include "elementwise/arithmetic.h"

/* More rows like those of AX_ARITHMETIC, each of which spares a dispatch or two. */
#define AX_COMPOUNDS(X) \
    X(NEGATIVE_PLUS, negative_plus, 2, , b - a) \
    X(NEGATIVE_PRODUCT, negative_product, 2, , -(a * b)) \
    X(SUM_PLUS, sum_plus, 3, , a + b + c) \
    X(SUM_TIMES, sum_times, 3, , (a + b) * c) \
    X(DIFFERENCE_TIMES, difference_times, 3, , (a - b) * c) \
    X(PRODUCT_TIMES, product_times, 3, , a * b * c) \
    X(CHOICE_PLUS, choice_plus, 4, , (a != 0.0 ? b : c) + d) \
    X(PRODUCT_TIMES_PLUS, product_times_plus, 4, , a * b * c + d) \
    X(PRODUCT_PLUS_PLUS, product_plus_plus, 4, , a * b + c + d) \
    X(PRODUCT_PLUS_TIMES, product_plus_times, 4, , (a * b + c) * d)
#define AX_FORMULAS(X) AX_ARITHMETIC(X) AX_COMPOUNDS(X)
enum { AX_LAST_ARITHMETIC = AX_ARITHMETIC_COUNT - 1, AX_COMPOUNDS(AX_CODE) AX_FORMULA_COUNT };

/* A formula's opcode is AX_FORMS * code + form, and its operands follow the result. The forms work on a number, on a
 * vector, or on many vectors. Adding k to one of the first two takes the kth operand from a register of the processor,
 * which holds the latest number or vector. The third has two more words: the length, and a bit for each operand that
 * is one vector for the whole length. */
enum { AX_ON_NUMBER = 0, AX_ON_VECTOR = 5, AX_ON_MANY = 10, AX_FORMS };

/* The other instructions, and their words after the result. A function's address takes two.
 * From CALL on, they forget the latest number and vector. */
#define AX_OTHERS(X) \
    X(SPLAT)       /* a number */ \
    X(PICK)        /* the four numbers of a vector */ \
    X(PICK_TWO)    /* those of two vectors, which are added */ \
    X(SPLAT_LATEST) X(PICK_LATEST) X(PICK_TWO_LATEST) /* the same, where the latest number or vector has all */ \
    X(PICK_MANY)   /* length, terms, and the numbers of each term of each vector */ \
    X(SUM)         /* a, length */ \
    X(DOT)         /* a, b, length */ \
    X(CLEAR)       /* length */ \
    X(ADD_NUMBER)  /* a number, which is added to the result */ \
    X(CHECK)       /* a, b, the code to stop with unless these numbers are equal or both NaN */ \
    X(CALL)        /* a, b, function: of two numbers */ \
    X(CALL_EACH)   /* a, b, function, length */ \
    X(CALL_LOOP)   /* a, b, c, d, vector loop, length */ \
    X(SET_ROWS)    /* a, rows, columns, the result's two strides, those of a */ \
    X(ADD_ROWS)    /* the same */ \
    X(SET_PRODUCT) /* a, b, rows, inner length, columns, the two strides of a, that of the dense rows of b */ \
    X(ADD_PRODUCT) /* the same, for whole vectors of columns */ \
    X(READ)        /* length, buffer */ \
    X(WRITE)       /* a, length, buffer; there is no result */ \
    X(STOP)
#define AX_OTHER_CODE(NAME) AX_OP_##NAME,
enum { AX_LAST_FORM = AX_FORMS * AX_FORMULA_COUNT - 1, AX_OTHERS(AX_OTHER_CODE) };

#endif
