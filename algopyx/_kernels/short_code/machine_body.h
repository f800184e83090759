/* The functions of machine.h, included once for each instruction set. */
#include "simd/lanes.h"

#if AX_LANES == 4
#define AX_ADD_MULTIPLE(sum, factor, x) sum = FMA(factor, (Doubles)(x), (Doubles)sum)
#define AX_SHUFFLED(places) (ax_four) V(shuffled)(vector, places)
/* A vector's place is a multiple of four. The shuffle is one of halves of doubles, and ignores the higher bits. */
V_INLINE Doubles V(shuffled)(Doubles x, const int32_t *places) {
    const Words lanes = (Words)_mm256_cvtepu32_epi64(_mm_loadu_si128((const __m128i *)places));
    return (Doubles)_mm256_permutevar8x32_ps((__m256)x, (__m256i)(lanes << 1 | lanes << 33 | UINT64_C(1) << 32));
}
#else
#define AX_SHUFFLED AX_PICKED
#define AX_ADD_MULTIPLE(sum, factor, x) sum += (factor) * (x)
#endif

/* The lanes meet after every few vectors, so that terms which cancel their neighbours do not pile up apart. */
V_INLINE double V(sum_of)(const double *a, int64_t length) {
    double sum = -0.0;
    int64_t i = 0;
    while (i + 4 <= length) {
        ax_four sums = AX_FOUR_AT(a + i);
        while ((i += 4) + 4 <= length && i & 15) sums += AX_FOUR_AT(a + i);
        sum += (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
    if (length & 2) sum += a[i] + a[i + 1];
    return length & 1 ? sum + a[length - 1] : sum;
}

V_INLINE void V(move_rows)(const int32_t *pc, double *r, int adds) {
    double *y = r + pc[1];
    const double *a = r + pc[2];
    const int64_t columns = pc[4], y_step = pc[6], a_step = pc[8];
    for (int64_t rows = pc[3]; rows; rows--, y += pc[5], a += pc[7]) {
        int64_t i = 0;
        if (adds && y_step == 0 && a_step == 1) {
            y[0] += V(sum_of)(a, columns);
            continue;
        }
        if (y_step == 1 && a_step == 1)
            for (; i + 4 <= columns; i += 4) AX_PUT(AX_FOUR_AT(y + i), AX_FOUR_AT(a + i));
        else if (y_step == 1 && a_step == 0)
            for (const ax_four x = AX_FOUR_OF(a[0]); i + 4 <= columns; i += 4) AX_PUT(AX_FOUR_AT(y + i), x);
        for (; i < columns; i++) {
            __asm__("" : "+r"(i)); /* too short or too scattered to vectorize */
            AX_PUT(y[i * y_step], a[i * a_step]);
        }
    }
}

V_INLINE double V(dot)(const double *a, const double *b, int64_t length) {
    double sum = -0.0;
    int64_t i = 0;
    if (length >= 4) {
        ax_four sums = AX_FOUR_AT(a) * AX_FOUR_AT(b), others = AX_FOUR_OF(-0.0);
        for (i = 4; i + 8 <= length; i += 8) {
            AX_ADD_MULTIPLE(sums, AX_FOUR_AT(a + i), AX_FOUR_AT(b + i));
            AX_ADD_MULTIPLE(others, AX_FOUR_AT(a + i + 4), AX_FOUR_AT(b + i + 4));
        }
        if (i + 4 <= length) AX_ADD_MULTIPLE(others, AX_FOUR_AT(a + i), AX_FOUR_AT(b + i)), i += 4;
        sums += others;
        sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    }
    if (length & 2) sum += a[i] * b[i] + a[i + 1] * b[i + 1];
    return length & 1 ? sum + a[length - 1] * b[length - 1] : sum;
}

/* So many vectors of one row of a product. */
V_INLINE void V(part_of_row)(const int32_t *pc, double *y, const double *a, const double *b, int vectors, int adds) {
    const int64_t a_step = pc[8], b_rows = pc[9];
    ax_four sums[12];
    for (int j = 0; j < vectors; j++) sums[j] = a[0] * AX_FOUR_AT(b + 4 * j);
    for (int64_t left = pc[5]; --left;) {
        a += a_step, b += b_rows;
        for (int j = 0; j < vectors; j++) AX_ADD_MULTIPLE(sums[j], a[0], AX_FOUR_AT(b + 4 * j));
    }
    for (int j = 0; j < vectors; j++) AX_PUT(AX_FOUR_AT(y + 4 * j), sums[j]);
}

/* A product of at most four columns, whose second factor stays in registers. */
V_INLINE void V(narrow_product)(const int32_t *pc, double *y, const double *a, const double *b, int inner, int adds) {
    const int64_t columns = pc[6], a_rows = pc[7], a_step = pc[8];
    ax_four right[4];
    for (int k = 0; k < inner; k++) right[k] = AX_FOUR_AT(b + k * pc[9]);
    for (int64_t rows = pc[4]; rows; rows--, y += columns, a += a_rows) {
        ax_four sum = a[0] * right[0];
        for (int k = 1; k < inner; k++) AX_ADD_MULTIPLE(sum, a[k * a_step], right[k]);
        AX_PUT(AX_FOUR_AT(y), sum);
    }
}

/* A row that ends in a partial vector spills over into the next one, which is written later. */
V_INLINE void V(multiply)(const int32_t *pc, double *r, int adds) {
    double *y = r + pc[1];
    const double *a = r + pc[2], *b = r + pc[3];
    const int64_t rows = pc[4], inner = pc[5], columns = pc[6];
    if (columns <= 4 && inner <= 4) {
        if (inner == 4) V(narrow_product)(pc, y, a, b, 4, adds);
        else if (inner == 3) V(narrow_product)(pc, y, a, b, 3, adds);
        else if (inner == 2) V(narrow_product)(pc, y, a, b, 2, adds);
        else V(narrow_product)(pc, y, a, b, 1, adds);
        return;
    }
    for (int64_t i = 0; i < rows; i++, y += columns, a += pc[7]) {
        int64_t j = 0;
        for (; columns - j > 48; j += 32) V(part_of_row)(pc, y + j, a, b + j, 8, adds);
#define AX_REST(vectors) case vectors: V(part_of_row)(pc, y + j, a, b + j, vectors, adds); break;
        switch ((columns - j + 3) >> 2) {
            AX_REST(1) AX_REST(2) AX_REST(3) AX_REST(4) AX_REST(5) AX_REST(6)
            AX_REST(7) AX_REST(8) AX_REST(9) AX_REST(10) AX_REST(11) AX_REST(12)
        }
    }
}

#define AX_APART static V_TARGET __attribute__((noinline)) void
AX_APART V(set_rows)(const int32_t *pc, double *r) { V(move_rows)(pc, r, 0); }
AX_APART V(add_rows)(const int32_t *pc, double *r) { V(move_rows)(pc, r, 1); }
AX_APART V(set_product)(const int32_t *pc, double *r) { V(multiply)(pc, r, 0); }
AX_APART V(add_product)(const int32_t *pc, double *r) { V(multiply)(pc, r, 1); }

/* buffers[0] is the file. Returns 0, or the code of the check that failed. */
static V_TARGET int V(run)(const int32_t *pc, double **buffers) {
    static const void *const labels[] = {AX_FORMULAS(AX_FORMULA_LABELS) AX_OTHERS(AX_OTHER_LABEL)};
    double *const r = buffers[0], number;
    ax_four vector;
    AX_DONE(0)
    AX_FORMULAS(AX_FORMULA_CASES)
CALL_case:
    r[pc[1]] = number = AX_ADDRESS(ax_function, pc + 4)(r[pc[2]], r[pc[3]]);
    vector = AX_FOUR_OF(0.0);
    AX_NEXT(6);
CALL_EACH_case:
    for (int64_t i = 0; i < pc[6]; i++) r[pc[1] + i] = AX_ADDRESS(ax_function, pc + 4)(r[pc[2] + i], r[pc[3] + i]);
    AX_DONE(7)
CALL_LOOP_case:
    AX_ADDRESS(ax_loop, pc + 6)(pc[8], r + pc[1], r + pc[2], r + pc[3], r + pc[4], r + pc[5]);
    AX_DONE(9)
SPLAT_case:
    AX_GIVE_VECTOR(AX_FOUR_OF(r[pc[2]]), 3)
PICK_case:
    AX_GIVE_VECTOR(AX_PICKED(pc + 2), 6)
PICK_TWO_case:
    AX_GIVE_VECTOR(AX_PICKED(pc + 2) + AX_PICKED(pc + 6), 10)
SPLAT_LATEST_case:
    AX_GIVE_VECTOR(AX_FOUR_OF(number), 3)
PICK_LATEST_case:
    AX_GIVE_VECTOR(AX_SHUFFLED(pc + 2), 6)
PICK_TWO_LATEST_case:
    AX_GIVE_VECTOR(AX_SHUFFLED(pc + 2) + AX_SHUFFLED(pc + 6), 10)
PICK_MANY_case: {
    const int32_t *places = pc + 4;
    for (int64_t i = 0; i < pc[2]; i += 4) {
        ax_four sum = AX_PICKED(places);
        for (int64_t terms = pc[3]; places += 4, --terms;) sum += AX_PICKED(places);
        AX_FOUR_AT(r + pc[1] + i) = sum;
    }
    AX_NEXT(places - pc);
}
SUM_case:
    AX_GIVE_NUMBER(V(sum_of)(r + pc[2], pc[3]), 4)
DOT_case:
    AX_GIVE_NUMBER(V(dot)(r + pc[2], r + pc[3], pc[4]), 5)
CLEAR_case:
    for (double *y = r + pc[1], *end = y + pc[2]; y < end; y = ax_as_it_is(y + 4)) AX_FOUR_AT(y) = AX_FOUR_OF(0.0);
    AX_NEXT(3);
ADD_NUMBER_case:
    r[pc[1]] += r[pc[2]];
    AX_NEXT(3);
SET_ROWS_case:
    V(set_rows)(pc, r);
    AX_DONE(9)
ADD_ROWS_case:
    V(add_rows)(pc, r);
    AX_DONE(9)
SET_PRODUCT_case:
    V(set_product)(pc, r);
    AX_DONE(10)
ADD_PRODUCT_case:
    V(add_product)(pc, r);
    AX_DONE(10)
READ_case: {
    const double *x = buffers[pc[3]];
    const int64_t length = pc[2];
    if (length == 1) AX_GIVE_NUMBER(x[0], 4)
    if (length <= 4) AX_GIVE_VECTOR(((ax_four){x[0], x[1], x[length > 2 ? 2 : 0], x[length - 1]}), 4)
    memcpy(r + pc[1], x, length * sizeof(double));
    AX_DONE(4)
}
WRITE_case:
    if (pc[3] == 1) buffers[pc[4]][0] = r[pc[2]];
    else memcpy(buffers[pc[4]], r + pc[2], pc[3] * sizeof(double));
    AX_DONE(5)
CHECK_case: {
    const double a = r[pc[2]], b = r[pc[3]];
    if (__builtin_expect(a != b, 0) && (a == a || b == b)) return pc[4];
    AX_NEXT(5);
}
STOP_case:
    return 0;
}

#undef AX_ADD_MULTIPLE
#undef AX_SHUFFLED
