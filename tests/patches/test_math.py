"""The hooks in `math`, `statistics` and the builtins, against their originals at awkward values."""

import itertools
import math
import statistics
import warnings

import numpy as np
import pytest

import algopyx as ax

INF, NAN = math.inf, math.nan
NUMBERS = [0.0, -0.0, 1.0, -1.0, 0.5, 2.5, -3.5, 3.0, 2.675, 0.285, 1.3e17, 1e-310, 800.0, -1.5e308, INF, -INF, NAN]
UNARY = """acos acosh asin asinh atan atanh cbrt ceil cos cosh degrees erf erfc exp exp2 expm1 fabs floor gamma hypot
isfinite isinf isnan lgamma log log10 log1p log2 modf radians sin sinh sqrt tan tanh trunc"""
FUNCTIONS = {name: (1, getattr(math, name)) for name in UNARY.split()}
FUNCTIONS |= {f.__name__: (1, f) for f in (abs, bool, int, round)}
FUNCTIONS |= {f"round {n}": (1, lambda a, n=n: round(a, n)) for n in (-2, 0, 2, 16, 30)}
FUNCTIONS |= {f"ldexp {n}": (1, lambda a, n=n: math.ldexp(a, n)) for n in (-5000, -1100, -1, 1030, 2050, 2.0)}
BINARY = (math.atan2, math.copysign, math.fmod, math.hypot, math.isclose, math.log, math.pow, math.remainder, max, min)
FUNCTIONS |= {f"{f.__name__} of two": (2, f) for f in BINARY}
FUNCTIONS |= {
    "dist": (2, lambda a, b: math.dist((a, 1), (b, a))),
    "fsum": (2, lambda a, b: math.fsum([a, 1e100, b, 1e-100, -1e100, 1e50, -a, -1e50])),
    "prod": (2, lambda a, b: math.prod([a, b], start=2)),
    "isclose with tolerances": (2, lambda a, b: math.isclose(1.0, a, rel_tol=b, abs_tol=0.1)),
    "max of many": (2, lambda a, b: [max([1, a, b]), max(a, NAN, b), max(NAN, a), max(iter([a]), default=b)]),
    "min by a key": (2, lambda a, b: [min(a, b, 2, key=abs), min([a, b], key=None), min((a, 1), (b, 0))[1]]),
    "max of wrong arguments": (1, lambda a: max(a, 1, default=2)),
    "sorted": (2, lambda a, b: sorted([a, 1.0, b])),
    "mean": (2, lambda a, b: statistics.mean([a, 1e17, b, -1e17])),
    "fmean": (2, lambda a, b: statistics.fmean([a, 1e17, b, -1e17])),
    "median": (2, lambda a, b: statistics.median([a, 1.0, b])),
}


def outcome(f, *args):
    try:
        return np.asarray(f(*args), float)
    except (ArithmeticError, TypeError, ValueError) as error:
        return type(error)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_and_errors_are_those_of_the_original(name):
    count, function = FUNCTIONS[name]

    def f(x):
        return np.array(function(*map(float, x)), float)

    points = [np.array(point) for point in itertools.product(NUMBERS, repeat=count)]
    if name in ("cos", "sin", "tan"):  # which give NaN for infinity, and do not raise
        points = [point for point in points if not np.isinf(point[0])]
    if name == "lgamma":  # SciPy's, which overflows on subnormal numbers
        points = [point for point in points if point[0] != 1e-310]
    if name == "fsum":  # which adds in another order, and so may not overflow
        points = [point for point in points if not (point == -1.5e308).all()]
    kept, faults = outcome(f, np.ones(count) / 2), []
    with warnings.catch_warnings(action="ignore"):
        kept = None if isinstance(kept, type) else ax.trace(f, np.ones(count) / 2)
        for point in points:
            expected = outcome(f, point)
            for got in [outcome(lambda x: ax.trace(f, x)(x), point), *([outcome(kept, point)] if kept else [])]:
                if isinstance(got, type) or isinstance(expected, type):
                    agrees = got is expected
                else:
                    agrees = np.allclose(got, expected, rtol=1e-13, atol=1e-320, equal_nan=True)
                if not agrees:
                    faults.append(f"{point}: {got} for {expected}")
    assert not faults


def test_exact_functions_have_their_derivatives():
    def f(x):
        return math.fsum([1e20, x[1] ** 2, -1e20]) + math.remainder(x[0], x[1]) + math.ldexp(x[0], 3)

    np.testing.assert_allclose(ax.grad(f)(np.array([5.5, 2.0])), [9, 1])
