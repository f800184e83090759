/* Parts of complex functions on vectors. Included once for each width, as vector_math.h is. */
#include "elementwise/vector_math.h"

#ifndef AX_COMPLEX_MATH_H
#define AX_COMPLEX_MATH_H
/* The interpolant at Chebyshev points (mpmath.chebyfit) of (atan(t) - t) / t³, in t² ≤ 0.171573 */
static const double ax_atan_fit[] = {
    -0.3333333333333333, 0.1999999999999552, -0.14285714284666537, 0.11111111015255858, -0.09090904578103423,
    0.0769218319035032, -0.06664511440680289, 0.05858148854584724, -0.050854494332888335, 0.03923164949432966,
    -0.019176876340386832};
#define AX_QUARTER_PI_LOW 0x1.1a62633145c07p-55 /* what M_PI_4 lacks */
#endif

/* Quotients */

/* The power of two that takes the larger part of a divisor to between 1/4 and 1/2, and makes it positive.
 * It is infinite for a divisor of zero, and zero for an infinite one. */
V_INLINE Doubles V(divisor_scale)(Doubles a, Doubles b) {
    const Doubles larger = WHERE(LESS(V(abs)(a), V(abs)(b)), b, a), size = V(abs)(larger);
    const Words exponent = (Words)WHERE(LESS(size, 0x1p1020), size, 0x1p1020) & (UINT64_C(0x7ff) << 52);
    const Doubles scale = WHERE(EQUAL(size, INFINITY), 0.0, (Doubles)((UINT64_C(2044) << 52) - exponent));
    return WHERE(EQUAL(size, 0.0), INFINITY, V(copysign)(scale, larger));
}

/* A part of a divisor times its scale. Zero and infinity become numbers that leave the quotient to the scale. */
V_INLINE Doubles V(scaled)(Doubles part, Doubles scale, double of_zero) {
    const Doubles unit = V(copysign)(SPLAT(1.0), (Doubles)((Words)part ^ (Words)scale));
    const Doubles product = WHERE(EQUAL(V(abs)(part), INFINITY), unit, part * scale);
    return WHERE(EQUAL(scale, INFINITY) & EQUAL(part, 0.0), of_zero, product);
}

/* The polar form */

/* Zeros are common in fields and spectra, so they stay in vectors. */
V_INLINE Doubles V(modulus)(Doubles a, Doubles b) {
    const Doubles square = FMA(a, a, b * b);
    const Mask tiny = LESS(square, 1e-290) & LESS(0.0, V(abs)(a) + V(abs)(b));
    return OR_PATCHED(V(sqrt)(square), tiny | NOT_LESS(square, INFINITY), hypot, a, b);
}

/* a / |a + ib|, but zero at zero. */
V_INLINE Doubles V(direction)(Doubles a, Doubles b) {
    const Doubles size = V(modulus)(a, b);
    const Mask dominant = EQUAL(V(abs)(a), INFINITY) & LESS(V(abs)(b), INFINITY);
    return WHERE(dominant, V(copysign)(SPLAT(1.0), a), WHERE(EQUAL(size, 0.0), 0.0, a / size));
}

/* Near the unit circle, |z|² - 1 is formed without rounding |z|² first. */
V_INLINE Doubles V(log_modulus)(Doubles a, Doubles b) {
    const Mask swapped = LESS(V(abs)(a), V(abs)(b));
    const Doubles large = WHERE(swapped, b, a), small = WHERE(swapped, a, b), square = FMA(large, large, small * small);
    const Words octave = V(octave)(square);
    const Doubles k = V(octave_number)(octave), near = FMA(large - 1.0, large + 1.0, small * small);
    const Doubles y = 0.5 * V(reduced_log)(k, WHERE(EQUAL(k, 0.0), near, (Doubles)((Words)square - octave) - 1.0));
    return OR_PATCHED(y, LESS(square, 1e-290) | NOT_LESS(square, INFINITY), ax_clog_real, a, b);
}

/* atan2(b, a), as a multiple of π/4 plus or minus the arc tangent of a number below tan(π/8). */
V_INLINE Doubles V(argument)(Doubles a, Doubles b) {
    const Doubles x = V(abs)(a), y = V(abs)(b);
    const Mask steep = LESS(x, y), left = LESS(a, 0.0);
    const Doubles large = WHERE(steep, y, x), small = WHERE(steep, x, y);
    const Mask diagonal = LESS(large * (M_SQRT2 - 1.0), small);
    const Doubles t = WHERE(diagonal, small - large, small) / WHERE(diagonal, small + large, large), z = t * t;
    Doubles eighths = WHERE(diagonal, 1.0, 0.0), rest = FMA(t * z, POLYNOMIAL(z, ax_atan_fit), t);
    eighths = WHERE(steep, 2.0 - eighths, eighths), rest = WHERE(steep, -rest, rest);
    eighths = WHERE(left, 4.0 - eighths, eighths), rest = WHERE(left, -rest, rest);
    const Doubles angle = V(copysign)(FMA(eighths, M_PI_4, FMA(eighths, AX_QUARTER_PI_LOW, rest)), b);
    return OR_PATCHED(angle, LESS(large, 1e-290) | NOT_LESS(x + y, 1e300), ax_clog_imag, a, b);
}

/* The larger part of √z is √((|a| + |z|) / 2), which does not cancel, and twice the product of the parts is b. */
V_INLINE Doubles V(root_part)(Doubles a, Doubles b, int is_imag) {
    const Doubles square = FMA(a, a, b * b), large = V(sqrt)(0.5 * (V(abs)(a) + V(sqrt)(square)));
    const Doubles small = V(abs)(b) / (large + large);
    const Mask left = LESS(a, 0.0), rare = LESS(square, 1e-290) | NOT_LESS(square, INFINITY);
    if (is_imag) return OR_PATCHED(V(copysign)(WHERE(left, large, small), b), rare, ax_csqrt_imag, a, b);
    return OR_PATCHED(WHERE(left, small, large), rare, ax_csqrt_real, a, b);
}

AX_COMPLEX_VECTORISED(AX_DEFINE_VECTORISED)

/* y = sin(a) and b = cos(a), to the bit, from the one reduction and the two polynomials that each of them needs. */
static V_TARGET void V(sin_and_cos_loop)(
    int64_t n, double *y, const double *a, const double *b, const double *c, const double *d) {
    for (int64_t i = 0; i < n; i += AX_LANES) {
        const Doubles angle = V(load)(a + i, n - i), x = V(abs)(angle);
        const Doubles rounded = FMA(x, M_2_PI, AX_ROUNDER), k = rounded - AX_ROUNDER;
        const Doubles head = FMA(k, -AX_HALF_PI_HIGH, x), r = FMA(k, -AX_HALF_PI_LOW, head);
        const Doubles r_low = FMA(k, -AX_HALF_PI_LOW, head - r), z = r * r;
        const Doubles sine = r + FMA(r * z, POLYNOMIAL(z, ax_sin_fit), r_low);
        const Doubles cosine = 1.0 + FMA(z, FMA(z, POLYNOMIAL(z, ax_cos_fit), -0.5), -r * r_low);
        const Words turns = (Words)rounded << 62;
        const Mask even = EQUAL((Doubles)turns, 0.0), inexact = LESS(1e6, x) | LESS(V(abs)(r), k * 0x1p-28);
        const Doubles s = (Doubles)((Words)WHERE(even, sine, cosine) ^ ((turns ^ (Words)angle) & AX_SIGN_BIT));
        const Doubles t = (Doubles)((Words)WHERE(even, cosine, sine) ^ ((turns ^ turns << 1) & AX_SIGN_BIT));
        V(store)(y + i, n - i, OR_PATCHED(s, inexact, ax_libm_sin, angle, angle));
        V(store)((double *)b + i, n - i, OR_PATCHED(t, inexact, ax_libm_cos, angle, angle));
    }
}
