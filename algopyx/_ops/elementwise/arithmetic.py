"""Arithmetic, comparisons and selection."""

from collections.abc import Sequence
from operator import mul

from algopyx._tape.elementwise import define
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, where


def piecewise_linear(y: Series, args: Sequence[Series], d: int) -> Derivative:
    """The first-order rule holds for every coefficient of a piecewise linear function."""
    return y.value.primitive.jvp(y.value, [arg.value for arg in args], [arg[d] for arg in args])


def _product(y: Series, args: Sequence[Series], d: int) -> Derivative:
    return cauchy(mul, args[0], args[1], d)


def difference(a: Derivative, b: Derivative) -> Derivative:
    return a if b is None else -b if a is None else a - b


def _quotient(y: Series, args: Sequence[Series], d: int) -> Derivative:
    """From y b = a:  y_d = (a_d - Σ_{k≥1} b_k y_{d-k}) / b_0."""
    a, b = args
    remainder = difference(a[d], cauchy(mul, b, y, d, range(1, d + 1)))
    return remainder and remainder * (1 / b.value)


def _root(y: Series, args: Sequence[Series], d: int) -> Derivative:
    """From y² = x:  y_d = (x_d - Σ_{0<k<d} y_k y_{d-k}) / 2 y_0."""
    remainder = difference(args[0][d], cauchy(mul, y, y, d, range(1, d)))
    return remainder and remainder * (0.5 / y.value)


def _selected(y: Series, args: Sequence[Series], d: int) -> Derivative:
    condition, if_true, if_false = args
    if if_true[d] is None and if_false[d] is None:
        return None
    return where(condition.value, if_true[d] or 0.0, if_false[d] or 0.0)


def _same(t: Value, *_: Value) -> Value:
    return t


def _opposite(t: Value, *_: Value) -> Value:
    return -t


def _share(t: Value, y: Value, own: Value, other: Value) -> Value:
    """An extreme passes its derivative to the operand that attains it, and halves it at a tie."""
    return where(y.equal(own), t * where(y.equal(other), 0.5, 1.0), 0.0)


copy = define("copy", _same, recurrence=piecewise_linear)
negative = define("negative", _opposite, recurrence=piecewise_linear)
add = define("add", _same, _same, recurrence=piecewise_linear)
subtract = define("subtract", _same, _opposite, recurrence=piecewise_linear)
multiply = define("multiply", lambda t, y, a, b: t * b, lambda t, y, a, b: t * a, recurrence=_product)
divide = define("divide", lambda t, y, a, b: t * (1 / b), lambda t, y, a, b: -(t * (1 / b) * y), recurrence=_quotient)
sqrt = define("sqrt", lambda t, y, x: t * (0.5 / y), recurrence=_root)
absolute = define("absolute", lambda t, y, x: t * ((x > 0.0) - (x < 0.0)), recurrence=piecewise_linear)
maximum = define("maximum", _share, lambda t, y, a, b: _share(t, y, b, a), recurrence=piecewise_linear)
minimum = define("minimum", _share, lambda t, y, a, b: _share(t, y, b, a), recurrence=piecewise_linear)
select = define(
    "where", None, lambda t, y, c, a, b: where(c, t, 0.0), lambda t, y, c, a, b: where(c, 0.0, t), recurrence=_selected
)
less = define("less", None, None)
less_equal = define("less_equal", None, None)
equal = define("equal", None, None)
not_equal = define("not_equal", None, None)
