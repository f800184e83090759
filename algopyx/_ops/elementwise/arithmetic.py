"""Arithmetic, comparisons and selection."""

from collections.abc import Sequence
from operator import mul

from algopyx._tape.elementwise import define
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, where
from algopyx._tape.zero import ZERO


def piecewise_linear(y: Series, args: Sequence[Series], d: int) -> Derivative:
    """The first-order rule holds for every coefficient of a piecewise linear function."""
    return y.value.primitive.jvp(y.value, [arg.value for arg in args], [arg[d] for arg in args])


def _product(y: Series, args: Sequence[Series], d: int) -> Derivative:
    return cauchy(mul, args[0], args[1], d)


def _quotient(y: Series, args: Sequence[Series], d: int) -> Derivative:
    """From y b = a:  y_d = (a_d - Σ_{k≥1} b_k y_{d-k}) / b_0."""
    a, b = args
    return (a[d] - cauchy(mul, b, y, d, range(1, d + 1))) * (1 / b.value)


def _square_root(y: Series, args: Sequence[Series], d: int) -> Derivative:
    """From y² = x:  y_d = (x_d - Σ_{0<k<d} y_k y_{d-k}) / 2 y_0."""
    return (args[0][d] - cauchy(mul, y, y, d, range(1, d))) * (0.5 / y.value)


def _selected(y: Series, args: Sequence[Series], d: int) -> Derivative:
    condition, if_true, if_false = args
    return where(condition.value, if_true[d], if_false[d])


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
sqrt = define("sqrt", lambda t, y, x: t * (0.5 / y), recurrence=_square_root)
absolute = define("absolute", lambda t, y, x: t * ((x > 0.0) - (x < 0.0)), recurrence=piecewise_linear)
maximum = define("maximum", _share, lambda t, y, a, b: _share(t, y, b, a), recurrence=piecewise_linear)
minimum = define("minimum", _share, lambda t, y, a, b: _share(t, y, b, a), recurrence=piecewise_linear)
select = define(
    "where", ZERO, lambda t, y, c, a, b: where(c, t, 0.0), lambda t, y, c, a, b: where(c, 0.0, t), recurrence=_selected
)
less = define("less", ZERO, ZERO)
less_equal = define("less_equal", ZERO, ZERO)
equal = define("equal", ZERO, ZERO)
not_equal = define("not_equal", ZERO, ZERO)
