/* The elementary functions, one row each. */
#include <math.h>
#include "elementwise/arithmetic.h"

/* Python's a % b, which has the sign of b. */
static double ax_floored_remainder(double a, double b) {
    const double rest = fmod(a, b);
    if (rest == 0.0) return copysign(0.0, b);
    return (rest < 0.0) != (b < 0.0) ? rest + b : rest;
}

/* Python's a // b. It agrees with the remainder, where floor(a / b) can be one too large. */
static double ax_floored_quotient(double a, double b) {
    if (b == 0.0) return a / b;
    const double rest = fmod(a, b);
    const double whole = (a - rest) / b - (rest != 0.0 && (rest < 0.0) != (b < 0.0));
    if (whole == 0.0) return copysign(0.0, a / b);
    return floor(whole) + (whole - floor(whole) > 0.5);
}

static double ax_frexp_exponent(double x) {
    int exponent = 0;
    if (isfinite(x)) frexp(x, &exponent);
    return exponent;
}

/* The n-th derivative of f = sin(x) / x, from x f⁽ᵏ⁾ + k f⁽ᵏ⁻¹⁾ = sin⁽ᵏ⁾(x), run in its stable direction. */
static double ax_sinc_recurrence(double n, double x) {
    if (!(n >= 0.0 && n <= 1e4)) return NAN;
    const double sine = sin(x), cosine = n == 0.0 && x != 0.0 ? 0.0 : cos(x);
    const double cycle[4] = {sine, cosine, -sine, -cosine};
    const int order = (int)n;
    double f = 0.0;
    if (fabs(x) > n)
        for (int k = 0; k <= order; k++) f = (cycle[k & 3] - k * f) / x;
    else
        for (int k = 2 * order + 40; k > order; k--) f = (cycle[k & 3] - x * f) / k;
    return f;
}

/* X(name, arity, nanoseconds an element, formula in a and b) */
#define AX_VECTORISED(X) \
    X(exp, 1, 0.7, V(exp)(a)) \
    X(expm1, 1, 0.8, V(expm1)(a)) \
    X(log, 1, 1, V(log)(a)) \
    X(log1p, 1, 1.2, V(log1p)(a)) \
    X(power, 2, 3.5, V(power)(a, b)) \
    X(sin, 1, 1.1, V(sin)(a)) \
    X(cos, 1, 1.1, V(cos)(a)) \
    X(sinh, 1, 1.3, V(sinh)(a)) \
    X(cosh, 1, 1.1, V(cosh)(a)) \
    X(tanh, 1, 1.3, V(tanh)(a)) \
    X(expit, 1, 1.3, V(expit)(a)) \
    X(logaddexp, 2, 2.5, V(logaddexp)(a, b)) \
    X(xlogy, 2, 1.2, V(times_log)(a, b, V(log)(b))) \
    X(xlog1py, 2, 1.4, V(times_log)(a, b, V(log1p)(b))) \
    X(hypot, 2, 1, V(hypot)(a, b)) \
    X(rint, 1, 0.2, V(rint)(a)) \
    X(floor, 1, 0.2, V(floor)(a)) \
    X(ceil, 1, 0.2, -V(floor)(-a)) \
    X(trunc, 1, 0.2, V(copysign)(V(floor)(V(abs)(a)), a)) \
    X(sign, 1, 0.2, WHERE(LESS(0.0, V(abs)(a)), V(copysign)(SPLAT(1.0), a), V(abs)(a))) \
    X(copysign, 2, 0.2, V(copysign)(a, b)) \
    X(log_slope, 1, 0.7, WHERE(LESS(a, 0.0), NAN, 1.0 / V(abs)(a))) \
    X(tanh_slope, 2, 0.4, V(tanh_slope)(a, b)) \
    X(hypot_slope, 2, 1.8, V(hypot_slope)(a, b)) \
    X(one_minus_square, 1, 0.2, (1.0 - a) * (1.0 + a)) \
    X(gap, 2, 0.2, V(gap)(a, b)) \
    X(vanishing, 2, 0.2, WHERE(EQUAL(a, 0.0) & NOT_LESS(0.0, b), NAN, 0.0))

#define AX_ONE_AT_A_TIME(X) \
    X(exp2, 1, 6, exp2(a)) \
    X(log2, 1, 6, log2(a)) \
    X(log10, 1, 10, log10(a)) \
    X(cbrt, 1, 20, cbrt(a)) \
    X(tan, 1, 20, tan(a)) \
    X(arcsin, 1, 15, asin(a)) \
    X(arccos, 1, 15, acos(a)) \
    X(arctan, 1, 15, atan(a)) \
    X(arctan2, 2, 25, atan2(a, b)) \
    X(arcsinh, 1, 20, asinh(a)) \
    X(arccosh, 1, 20, acosh(a)) \
    X(arctanh, 1, 20, atanh(a)) \
    X(fmod, 2, 20, fmod(a, b)) \
    X(remainder, 2, 20, ax_floored_remainder(a, b)) \
    X(floor_divide, 2, 25, ax_floored_quotient(a, b)) \
    X(signbit, 1, 2, signbit(a) != 0) \
    X(nextafter, 2, 5, nextafter(a, b)) \
    X(ldexp, 2, 8, b == b ? ldexp(a, (int)fmax(-1e4, fmin(b, 1e4))) : b) \
    X(binary_exponent, 1, 5, ax_frexp_exponent(a)) \
    X(sinc_derivative, 2, 60, ax_sinc_recurrence(a, b))

#define AX_DEFINE_SCALAR(name, arity, cost, formula) static double ax_##name(double a, double b) { return formula; }
AX_ONE_AT_A_TIME(AX_DEFINE_SCALAR)

#define AX_BODY "elementwise/vector_math.h"
#include "simd/each_width.h"

#if defined(__x86_64__)
#define AX_LOOP_OF(name) (ax_isa() == AX_AVX512 ? name##_x8 : AX_SCALAR_OF(name))
/* One number is not worth the wide registers, which slow some processors down. */
#define AX_SCALAR_OF(name) (ax_isa() == AX_BASELINE ? name##_x2 : name##_x4)
#else
#define AX_LOOP_OF(name) name##_x2
#define AX_SCALAR_OF(name) name##_x2
#endif

typedef int (*ax_row_taker)(const char *name, int arity, double cost, double (*scalar)(double, double), ax_loop loop);

/* Hands over every row. Returns -1 as soon as `take` does. */
static int ax_list_elementary(ax_row_taker take) {
#define AX_TAKE_VECTORISED(name, arity, cost, formula) \
    if (take(#name, arity, cost, AX_SCALAR_OF(ax_##name##_scalar), AX_LOOP_OF(ax_##name##_loop)) < 0) return -1;
#define AX_TAKE_SCALAR(name, arity, cost, formula) if (take(#name, arity, cost, ax_##name, NULL) < 0) return -1;
    AX_VECTORISED(AX_TAKE_VECTORISED)
    AX_ONE_AT_A_TIME(AX_TAKE_SCALAR)
    return 0;
}
