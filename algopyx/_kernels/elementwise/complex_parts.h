/* The parts of complex functions of a + ib, one row each. Those of the C library have NumPy's branch cuts. */
#include <complex.h>
#undef I
#include "elementwise/arithmetic.h"

/* a + b * I would spoil infinities and the signs of zeros. */
static inline double _Complex ax_complex(double a, double b) {
    const union { double parts[2]; double _Complex z; } both = {{a, b}};
    return both.z;
}

#define AX_PARTS_FROM_LIBM(name) \
    static double ax_##name##_real(double a, double b) { return creal(name(ax_complex(a, b))); } \
    static double ax_##name##_imag(double a, double b) { return cimag(name(ax_complex(a, b))); }
AX_PARTS_FROM_LIBM(csqrt) AX_PARTS_FROM_LIBM(clog) AX_PARTS_FROM_LIBM(ctanh) AX_PARTS_FROM_LIBM(cacos)
AX_PARTS_FROM_LIBM(casinh) AX_PARTS_FROM_LIBM(cacosh) AX_PARTS_FROM_LIBM(catanh)

/* X(name, the C library's function), each of which gives two rows */
#define AX_BY_PARTS(X) X(tanh, ctanh) X(arccos, cacos) X(arcsinh, casinh) X(arccosh, cacosh) X(arctanh, catanh)

/* X(name, arity, nanoseconds an element, formula in a and b) */
#define AX_COMPLEX_VECTORISED(X) \
    X(add_zero, 2, 0.15, a + 0.0 * b) \
    X(subtract_zero, 2, 0.15, a - 0.0 * b) \
    X(divisor_scale, 2, 0.3, V(divisor_scale)(a, b)) \
    X(scaled_real, 2, 0.2, V(scaled)(a, b, 1.0)) \
    X(scaled_imag, 2, 0.2, V(scaled)(a, b, 0.0)) \
    X(modulus, 2, 1, V(modulus)(a, b)) \
    X(direction, 2, 1.8, V(direction)(a, b)) \
    X(log_modulus, 2, 2, V(log_modulus)(a, b)) \
    X(argument, 2, 1.5, V(argument)(a, b)) \
    X(complex_sqrt_real, 2, 3, V(root_part)(a, b, 0)) \
    X(complex_sqrt_imag, 2, 3, V(root_part)(a, b, 1))

#define AX_VECTORISED(X) /* the real functions are only borrowed */
#define AX_BODY "elementwise/complex_math.h"
#include "simd/each_width.h"

#if defined(__x86_64__)
#define AX_LOOP_OF(name) (ax_isa() == AX_AVX512 ? name##_x8 : AX_SCALAR_OF(name))
#define AX_SCALAR_OF(name) (ax_isa() == AX_BASELINE ? name##_x2 : name##_x4)
#else
#define AX_LOOP_OF(name) name##_x2
#define AX_SCALAR_OF(name) name##_x2
#endif

static ax_loop ax_sin_and_cos(void) { return AX_LOOP_OF(ax_sin_and_cos_loop); }

typedef int (*ax_row_taker)(const char *name, int arity, double cost, double (*scalar)(double, double), ax_loop loop);

/* Hands over every row. Returns -1 as soon as `take` does. */
static int ax_list_complex(ax_row_taker take) {
#define AX_TAKE_VECTORISED(name, arity, cost, formula) \
    if (take(#name, arity, cost, AX_SCALAR_OF(ax_##name##_scalar), AX_LOOP_OF(ax_##name##_loop)) < 0) return -1;
#define AX_TAKE_PARTS(name, function) \
    if (take("complex_" #name "_real", 2, 80, ax_##function##_real, NULL) < 0) return -1; \
    if (take("complex_" #name "_imag", 2, 80, ax_##function##_imag, NULL) < 0) return -1;
    AX_COMPLEX_VECTORISED(AX_TAKE_VECTORISED)
    AX_BY_PARTS(AX_TAKE_PARTS)
    return 0;
}
