/* The elementary functions that run one element at a time, most of them from the C library. */
#include <math.h>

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

/* The n-th derivative of f = sin(x) / x, from x f⁽ᵏ⁾ + k f⁽ᵏ⁻¹⁾ = sin⁽ᵏ⁾(x), run in the direction that damps errors. */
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
#define AX_ELEMENTARY(X) \
    X(exp, 1, 6, exp(a)) \
    X(expm1, 1, 10, expm1(a)) \
    X(log, 1, 6, log(a)) \
    X(log1p, 1, 10, log1p(a)) \
    X(power, 2, 20, pow(a, b)) \
    X(sin, 1, 12, sin(a)) \
    X(cos, 1, 12, cos(a)) \
    X(sinh, 1, 15, sinh(a)) \
    X(cosh, 1, 15, cosh(a)) \
    X(tanh, 1, 15, tanh(a)) \
    X(expit, 1, 8, 1.0 / (1.0 + exp(-a))) \
    X(logaddexp, 2, 20, a == b ? a + M_LN2 : (a > b ? a : b) + log1p(exp(-fabs(a - b)))) \
    X(hypot, 2, 10, hypot(a, b)) \
    X(floor, 1, 2, floor(a)) \
    X(ceil, 1, 2, ceil(a)) \
    X(rint, 1, 2, rint(a)) \
    X(trunc, 1, 2, trunc(a)) \
    X(sign, 1, 2, a > 0.0 ? 1.0 : a < 0.0 ? -1.0 : fabs(a)) \
    X(copysign, 2, 2, copysign(a, b)) \
    X(log_slope, 1, 2, a < 0.0 ? NAN : 1.0 / fabs(a)) \
    X(tanh_slope, 2, 15, 1.0 / cosh(a) / cosh(a)) \
    X(hypot_slope, 2, 10, isinf(a) && isfinite(b) ? copysign(1.0, a) : a / hypot(a, b)) \
    X(one_minus_square, 1, 2, (1.0 - a) * (1.0 + a)) \
    X(gap, 2, 2, a == b ? 0.0 : a - b) \
    X(vanishing, 2, 2, a == 0.0 && b <= 0.0 ? NAN : 0.0) \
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

typedef struct {
    const char *name;
    int arity;
    double cost;
    double (*scalar)(double, double);
} ax_row;

#define AX_DEFINE_SCALAR(name, arity, cost, formula) static double ax_##name(double a, double b) { return formula; }
AX_ELEMENTARY(AX_DEFINE_SCALAR)

#define AX_SCALAR_ROW(name, arity, cost, formula) {#name, arity, cost, ax_##name},
static const ax_row ax_elementary_rows[] = {AX_ELEMENTARY(AX_SCALAR_ROW){0}};
