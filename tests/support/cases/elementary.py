import numpy as np
from checker import Case

REAL = np.array([0.7, -1.3, 2.9, -0.4])
POSITIVE = np.array([0.7, 1.3, 2.9, 0.45])
FRACTIONS = np.array([0.3, -0.6, 0.1])


def together(x, *functions):
    """One row for several functions of one operand."""
    return Case(", ".join(f.__name__ for f in functions), lambda x: tuple(f(x) for f in functions), x)


def paired(x, *functions):
    """Both operands vary, then each is constant in turn, then both are numbers."""

    def f(x):
        operands = [(x[:2], x[2:]), (x, 0.83), (np.array([[1.7], [0.6]]), x), (x[0], x[1])]
        return tuple(function(a, b) for function in functions for a, b in operands)

    return Case(", ".join(f.__name__ for f in functions), f, x)


CASES = [
    together(REAL, np.exp, np.exp2, np.expm1),
    together(POSITIVE, np.log, np.log2, np.log10, np.log1p),
    together(REAL, np.sin, np.cos, np.sinc, np.deg2rad, np.degrees),
    together(REAL, np.sinh, np.cosh, np.tanh),
    together(REAL, np.arctan, np.arcsinh, np.cbrt, np.reciprocal),
    together(FRACTIONS, np.tan, np.arcsin, np.arccos, np.arctanh),
    together(1 + POSITIVE, np.arccosh, np.i0),
    together(REAL, np.sign, np.signbit, np.floor, np.ceil, np.rint, np.trunc, np.spacing),
    Case("modf, frexp, ldexp", lambda x: (*np.modf(x), *np.frexp(x), np.ldexp(x, [1, -2, 0, 3])), REAL),
    paired(POSITIVE, np.power),
    Case("constant exponents", lambda x: (x**2.5, np.float_power(x, -0.3), (-x) ** np.arange(-1, 3), x**17), POSITIVE),
    paired(REAL, np.logaddexp, np.logaddexp2),
    paired(REAL, np.hypot, np.arctan2),
    paired(REAL, np.fmod, np.remainder, np.floor_divide),
    paired(REAL, np.copysign, np.nextafter, np.heaviside),
    Case("divmod", lambda x: np.divmod(x[:2], x[2:]), REAL),
    Case("fmax, fmin", lambda x: (np.fmax(x, [np.nan, 0, 1, 2]), np.fmin([0, np.nan, 1, 2], x)), REAL),
    Case(
        "reductions",
        lambda x: tuple(f.reduce(x, axis=1) for f in (np.fmax, np.fmin, np.logaddexp, np.logaddexp2, np.hypot)),
        REAL.reshape(2, 2),
    ),
]
