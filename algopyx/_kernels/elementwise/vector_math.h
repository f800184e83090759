/* The common elementary functions on vectors, within 2 ulp. Included once for each width, as lanes.h is.
 *
 * A lane's result never depends on its neighbours: a branch only skips work that no lane needs. The widths that have
 * fused multiply-adds agree bit for bit. Rare arguments go to the C library.
 * The reductions are the classical ones (Cody and Waite, 1980; for log, sin and cos, the forms of Sun's fdlibm). */
#include "simd/lanes.h"

#ifndef AX_VECTOR_MATH_H
#define AX_VECTOR_MATH_H

#include <float.h>

/* Adding this rounds a number of size below 2⁵¹ to a whole one, which the low bits of the sum then hold. */
#define AX_ROUNDER 0x1.8p52
/* Each high part ends in zeros, so that its products with whole numbers in a reduction are exact. */
#define AX_LN2_HIGH 0x1.62e42fefa38p-1
#define AX_LN2_LOW 0x1.ef35793c7673p-45
#define AX_HALF_PI_HIGH 0x1.921fb544p+0
#define AX_HALF_PI_LOW 0x1.0b4611a626331p-34
/* Up to this size, both exp(x) and exp(-x) are normal numbers. */
#define AX_EXP_RANGE 708.0

/* Interpolants at Chebyshev points (mpmath.chebyfit) of:
 * (exp(r) - 1 - r) / r² for |r| ≤ 0.3466 */
static const double ax_exp_fit[] = {
    0.5, 0.1666666666666667, 0.04166666666666667, 0.008333333333326136, 0.001388888888888375, 1.9841269874815834e-4,
    2.480158732554432e-5, 2.7557255406285044e-6, 2.7557273647451087e-7, 2.5105214474751413e-8, 2.0914685161418067e-9};
/* (2 atanh(s) - 2s) / s³ and (2 atanh(s) - 2s - 2s³/3) / s⁵, in s² ≤ 0.02944 */
static const double ax_log_fit[] = {
    0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560726, 0.18182889433757515,
    0.15331711346672997, 0.14616576421644387};
static const double ax_long_log_fit[] = {
    0.4, 0.28571428571429364, 0.22222222221655907, 0.181818183353876, 0.15384594963074136, 0.13334804663624336,
    0.11706237148816372, 0.11723170160799075};
/* (sin(r) - r) / r³ and (cos(r) - 1 + r²/2) / r⁴, in r² ≤ 0.61686 */
static const double ax_sin_fit[] = {
    -0.16666666666666666, 0.008333333333330948, -1.984126983675829e-4, 2.7557316102405114e-6, -2.5051131814298756e-8,
    1.5918127082718618e-10};
static const double ax_cos_fit[] = {
    0.041666666666666664, -0.0013888888888887398, 2.480158729876551e-5, -2.755731727163763e-7, 2.0876146249194634e-9,
    -1.1382631041621262e-11};
#define POLYNOMIAL(x, fit) V(polynomial)(x, fit, sizeof fit / sizeof *fit)

#define AX_FROM_LIBM(name) static double ax_libm_##name(double x, double unused) { return name(x); }
AX_FROM_LIBM(expm1) AX_FROM_LIBM(log1p) AX_FROM_LIBM(sin) AX_FROM_LIBM(cos) AX_FROM_LIBM(sinh) AX_FROM_LIBM(cosh)
#define OR_PATCHED(y, mask, f, a, b) (ANY_RARE(mask) ? V(patched)(y, mask, f, a, b) : (y))

#define Exponential V(exponential)
#endif

/* Exponentials */

/* The whole k nearest x / log(2), and 2ᵏ, whose exponent wraps around beyond AX_EXP_RANGE. */
V_INLINE Doubles V(doublings)(Doubles x, Doubles *scale) {
    const Doubles rounded = FMA(x, M_LOG2E, AX_ROUNDER + 1023.0);
    *scale = (Doubles)((Words)rounded << 52);
    return rounded - (AX_ROUNDER + 1023.0);
}

/* scale (1 + head + tail), where the scale is a power of two and the head is exact. */
typedef struct { Doubles scale, head, tail; } Exponential;

/* exp(x + low), for a tiny `low`. */
V_INLINE Exponential V(split_exp)(Doubles x, Doubles low) {
    Doubles scale;
    const Doubles k = V(doublings)(x, &scale), head = FMA(k, -AX_LN2_HIGH, x), rest = FMA(k, -AX_LN2_LOW, low);
    const Doubles r = head + rest;
    return (Exponential){scale, head, FMA(r * r, POLYNOMIAL(r, ax_exp_fit), rest)};
}

/* exp(x) 2^shift, if that is a normal number. */
V_INLINE Doubles V(shifted_exp)(Doubles x, Doubles shift) {
    Doubles scale;
    const Doubles k = V(doublings)(x, &scale), r = FMA(k, -AX_LN2_LOW, FMA(k, -AX_LN2_HIGH, x));
    scale = (Doubles)((Words)scale + ((Words)(shift + AX_ROUNDER) << 52));
    return FMA(scale, FMA(r * r, POLYNOMIAL(r, ax_exp_fit), r), scale);
}

/* Arguments that underflow are common, in kernels and likelihoods, so they too stay in vectors. */
V_INLINE Doubles V(exp)(Doubles x) {
    const Mask extreme = LESS(AX_EXP_RANGE, V(abs)(x));
    if (!ANY_RARE(extreme)) return V(shifted_exp)(x, SPLAT(0.0));
    const Mask negative = LESS(x, 0.0), beyond = LESS(746.0, V(abs)(x));
    const Doubles shift = WHERE(extreme, WHERE(negative, 64.0, -64.0), 0.0);
    const Doubles factor = WHERE(beyond, WHERE(negative, 0.0, INFINITY), WHERE(negative, 0x1p-64, 0x1p64));
    return V(shifted_exp)(WHERE(beyond, 0.0, x), shift) * WHERE(extreme, factor, 1.0);
}

V_INLINE Doubles V(expm1_in_range)(Doubles x) {
    const Exponential e = V(split_exp)(x, SPLAT(-0.0));
    return FMA(e.scale, e.tail, FMA(e.scale, e.head, e.scale - 1.0));
}

V_INLINE Doubles V(expm1)(Doubles x) {
    const Doubles y = V(copysign)(V(expm1_in_range)(WHERE(LESS(x, -40.0), -40.0, x)), x);
    return OR_PATCHED(y, LESS(AX_EXP_RANGE, x), ax_libm_expm1, x, x);
}

V_INLINE Doubles V(sinh)(Doubles x) {
    const Doubles t = V(expm1_in_range)(V(abs)(x)), ratio = t / (t + 1.0);
    const Doubles y = V(copysign)(WHERE(LESS(t, 1.0), FMA(-0.5 * t, ratio, t), 0.5 * (t + ratio)), x);
    return OR_PATCHED(y, LESS(AX_EXP_RANGE, V(abs)(x)), ax_libm_sinh, x, x);
}

V_INLINE Doubles V(cosh)(Doubles x) {
    const Doubles e = V(shifted_exp)(V(abs)(x), SPLAT(0.0));
    return OR_PATCHED(FMA(e, 0.5, 0.5 / e), LESS(AX_EXP_RANGE, V(abs)(x)), ax_libm_cosh, x, x);
}

/* t / (t + 2) with t = expm1(2|x|). Where it is small, y = (1 - y) t / 2 shrinks the errors of rounding. */
V_INLINE Doubles V(tanh)(Doubles x) {
    const Doubles size = V(at_most)(V(abs)(x), 20.0);
    const Doubles t = V(expm1_in_range)(size + size), y = t / (t + 2.0);
    return V(copysign)(WHERE(LESS(t, 1.0), FMA(-0.5 * t, y, 0.5 * t), y), x);
}

/* 1 - tanh²(x), which loses at most five bits up to |x| = 2.5. */
V_INLINE Doubles V(tanh_slope)(Doubles x, Doubles tanh_x) {
    const Doubles near = FMA(-tanh_x, tanh_x, 1.0);
    const Mask far = LESS(2.5, V(abs)(x));
    if (!V(any)(far)) return near;
    const Doubles e = V(exp)(-2.0 * V(abs)(x));
    return WHERE(far, 4.0 * e / ((1.0 + e) * (1.0 + e)), near);
}

/* A Newton step takes out the rounding of the denominator; for it, 1 - e/2 is close enough to 1 / (1 + e). */
V_INLINE Doubles V(expit)(Doubles x) {
    const Doubles e = V(exp)(-V(abs)(x)), top = WHERE(LESS(x, 0.0), e, 1.0), y = top / (1.0 + e);
    return FMA(FMA(-y, e, top - y), FMA(e, -0.5, 1.0), y);
}

/* Logarithms */

/* The k for which x / 2ᵏ is between √½ and √2, placed as in a double's exponent but without the bias. */
V_INLINE Words V(octave)(Doubles x) { return ((Words)x - (Words)SPLAT(M_SQRT1_2)) & (UINT64_C(0xfff) << 52); }

V_INLINE Doubles V(octave_number)(Words octave) {
    return (Doubles)((octave >> 52) ^ (Words)SPLAT(AX_ROUNDER + 2048.0)) - (AX_ROUNDER + 2048.0);
}

/* k log(2) + log(1 + f), where log(1 + f) = 2 atanh(s) with s = f / (2 + f), and 2s = f - f²/2 + s f²/2. */
V_INLINE Doubles V(reduced_log)(Doubles k, Doubles f) {
    const Doubles s = f / (2.0 + f), z = s * s, half_square = 0.5 * f * f;
    const Doubles small = FMA(s, FMA(z, POLYNOMIAL(z, ax_log_fit), half_square), FMA(k, AX_LN2_LOW, -half_square));
    return FMA(k, AX_LN2_HIGH, f + small);
}

/* log(x / 2^shift), for a normal x > 0. */
V_INLINE Doubles V(shifted_log)(Doubles x, Doubles shift) {
    const Words octave = V(octave)(x);
    return V(reduced_log)(V(octave_number)(octave) - shift, (Doubles)((Words)x - octave) - 1.0);
}

/* Negative arguments are common on the untaken side of a `where`, so they too stay in vectors. */
V_INLINE Doubles V(log)(Doubles x) {
    const Mask tiny = LESS(x, DBL_MIN), not_finite = NOT_LESS(x, INFINITY);
    if (!ANY_RARE(tiny | not_finite)) return V(shifted_log)(x, SPLAT(0.0));
    const Doubles y = V(shifted_log)(x * WHERE(tiny, 0x1p64, 1.0), WHERE(tiny, 64.0, 0.0));
    return WHERE(not_finite, x, WHERE(LESS(0.0, x), y, WHERE(LESS(x, 0.0), NAN, -INFINITY)));
}

V_INLINE Doubles V(log1p_in_range)(Doubles x) {
    const Words octave = V(octave)(1.0 + x);
    const Doubles scale = (Doubles)((Words)SPLAT(1.0) - octave);
    return V(reduced_log)(V(octave_number)(octave), FMA(x, scale, scale - 1.0));
}

V_INLINE Doubles V(log1p)(Doubles x) {
    const Doubles y = V(copysign)(V(log1p_in_range)(x), x);
    return OR_PATCHED(y, NOT_LESS(-1.0, x) | LESS(1e300, x), ax_libm_log1p, x, x);
}

/* Zero for x = 0 even where y has no logarithm, unless y is NaN. */
V_INLINE Doubles V(times_log)(Doubles x, Doubles y, Doubles log_y) {
    return WHERE(EQUAL(x, 0.0) & EQUAL(y, y), 0.0, x * log_y);
}

V_INLINE Doubles V(gap)(Doubles a, Doubles b) { return WHERE(EQUAL(a, b), 0.0, a - b); }

V_INLINE Doubles V(logaddexp)(Doubles a, Doubles b) {
    return WHERE(LESS(a, b), b, a) + V(log1p_in_range)(V(exp)(-V(abs)(V(gap)(a, b))));
}

/* Powers */

/* log(x) to about 63 bits, as the result plus *low. Each name_low is what rounding took from that name. */
V_INLINE Doubles V(long_log)(Doubles x, Doubles *low) {
    const Words octave = V(octave)(x);
    const Doubles k = V(octave_number)(octave), m = (Doubles)((Words)x - octave);
    const Doubles f = m - 1.0, inverse = 1.0 / (m + 1.0);
    const Doubles s = f * inverse, s_low = FMA(-s, f, FMA(s, -2.0, f)) * inverse;
    const Doubles z = s * s, cube = s * z, cube_low = FMA(s, FMA(s, s, -z), FMA(s, z, -cube));
    const Doubles fit = POLYNOMIAL(z, ax_long_log_fit);
    const Doubles series = FMA(z, fit, 2.0 / 3.0), series_low = FMA(z, fit, 2.0 / 3.0 - series) + 0x1p-53 / 3.0;
    const Doubles rest = cube * series;
    const Doubles rest_low = FMA(cube_low, series, FMA(cube, series_low, FMA(cube, series, -rest)));
    const Doubles first = FMA(k, AX_LN2_HIGH, s + s), first_low = FMA(k, AX_LN2_HIGH, -first) + (s + s);
    const Doubles sum = first + rest, sum_low = (first - sum) + rest;
    *low = FMA(s_low + s_low, FMA(z, z, z) + 1.0, FMA(k, AX_LN2_LOW, first_low)) + (sum_low + rest_low);
    return sum;
}

/* The last rounding is the only large one, so a power that a double can hold comes out exactly. */
V_INLINE Doubles V(power)(Doubles a, Doubles b) {
    if (!V_FUSES) return (Doubles){pow(a[0], b[0]), pow(a[1], b[1])};
    Doubles log_low;
    const Doubles log_a = V(long_log)(a, &log_low), x = b * log_a;
    const Exponential e = V(split_exp)(x, FMA(b, log_low, FMA(b, log_a, -x)));
    const Doubles sum = 1.0 + e.head, y = e.scale * (sum + (((1.0 - sum) + e.head) + e.tail));
    return OR_PATCHED(y, LESS(a, DBL_MIN) | NOT_LESS(a, INFINITY) | NOT_LESS(V(abs)(x), AX_EXP_RANGE), pow, a, b);
}

V_INLINE Doubles V(hypot)(Doubles a, Doubles b) {
    const Doubles square = FMA(a, a, b * b);
    return OR_PATCHED(V(sqrt)(square), LESS(square, 1e-290) | NOT_LESS(square, INFINITY), hypot, a, b);
}

V_INLINE Doubles V(hypot_slope)(Doubles a, Doubles b) {
    const Mask dominant = EQUAL(V(abs)(a), INFINITY) & LESS(V(abs)(b), INFINITY);
    return WHERE(dominant, V(copysign)(SPLAT(1.0), a), a / V(hypot)(a, b));
}

/* Circular functions */

/* sin(x + quarters π/2) for x ≥ 0. `inexact` gets the lanes where the two parts of π/2 leave too few digits. */
V_INLINE Doubles V(turned_sin)(Doubles x, double quarters, Mask *inexact) {
    const Doubles rounded = FMA(x, M_2_PI, AX_ROUNDER + quarters), k = rounded - (AX_ROUNDER + quarters);
    const Doubles head = FMA(k, -AX_HALF_PI_HIGH, x), r = FMA(k, -AX_HALF_PI_LOW, head);
    const Doubles r_low = FMA(k, -AX_HALF_PI_LOW, head - r), z = r * r;
    const Doubles sine = r + FMA(r * z, POLYNOMIAL(z, ax_sin_fit), r_low);
    const Doubles cosine = 1.0 + FMA(z, FMA(z, POLYNOMIAL(z, ax_cos_fit), -0.5), -r * r_low);
    const Mask even = EQUAL((Doubles)((Words)rounded << 62), 0.0);
    *inexact = LESS(1e6, x) | LESS(V(abs)(r), k * 0x1p-28);
    return (Doubles)((Words)WHERE(even, sine, cosine) ^ ((Words)rounded << 62 & AX_SIGN_BIT));
}

V_INLINE Doubles V(sin)(Doubles x) {
    Mask inexact;
    const Doubles y = (Doubles)((Words)V(turned_sin)(V(abs)(x), 0.0, &inexact) ^ ((Words)x & AX_SIGN_BIT));
    return OR_PATCHED(y, inexact, ax_libm_sin, x, x);
}

V_INLINE Doubles V(cos)(Doubles x) {
    Mask inexact;
    const Doubles y = V(turned_sin)(V(abs)(x), 1.0, &inexact);
    return OR_PATCHED(y, inexact, ax_libm_cos, x, x);
}

/* Rounding */

V_INLINE Doubles V(rint)(Doubles x) {
    return WHERE(LESS(V(abs)(x), 0x1p52), V(copysign)((V(abs)(x) + 0x1p52) - 0x1p52, x), x);
}

V_INLINE Doubles V(floor)(Doubles x) { return V(rint)(x) - WHERE(LESS(x, V(rint)(x)), 1.0, 0.0); }

/* The loop and the scalar form of each row of AX_VECTORISED. */

#define AX_DEFINE_VECTORISED(name, arity, cost, formula) \
    V_INLINE Doubles V(name##_formula)(Doubles a, Doubles b) { return formula; } \
    static V_TARGET void V(name##_loop)( \
        int64_t n, double *y, const double *a, const double *b, const double *c, const double *d) { \
        for (int64_t i = 0; i < n; i += AX_LANES) { \
            const Doubles first = V(load)(a + i, n - i); \
            V(store)(y + i, n - i, V(name##_formula)(first, arity == 2 ? V(load)(b + i, n - i) : first)); \
        } \
    } \
    static inline V_TARGET double V(name##_scalar)(double a, double b) { \
        return V(name##_formula)(SPLAT(a), SPLAT(b))[0]; \
    }
AX_VECTORISED(AX_DEFINE_VECTORISED)
