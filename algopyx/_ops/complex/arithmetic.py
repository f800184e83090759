"""Complex arithmetic whose zeros have NumPy's signs, which choose the side of a branch cut.

A real operand has an imaginary part of zero, and `1j * x` a real one. Terms that are zero in this way still decide the
sign of a zero result, so they are kept, in operations that have no derivative in them.
The operators of `Pair` drop them.
"""

from math import copysign
from typing import Any

import numpy as np

from algopyx._ops.complex.division import divisor, divisor_scale, scaled_imag
from algopyx._ops.complex.pair import Pair
from algopyx._tape.elementwise import define
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value
from algopyx._tape.zero import ZERO


def _same(t: Value, *_: Value) -> Value:
    return t


# a ± 0 b. The tape would simplify a + 0.0 to a, which differs for a = -0.0.
add_zero = define("add_zero", _same, ZERO, recurrence=lambda y, args, d: args[0][d])
subtract_zero = define("subtract_zero", _same, ZERO, recurrence=lambda y, args, d: args[0][d])
_VIEW, _FUNCTION, _CONSTANTS = Kind.VIEW, Kind.FUNCTION, (Kind.SCALAR, Kind.ARRAY)  # a member is slow to look up
_KEEPING_ZERO = frozenset(["add_zero", "subtract_zero", "negative"])


def is_zero(value: Value) -> bool:
    """Whether it is zero at every point, of either sign, unless it is NaN."""
    graph, node = value.graph, value.node
    while (kind := graph.kind(node)) == _VIEW or (
        kind == _FUNCTION and graph.primitive(node).function in _KEEPING_ZERO
    ):
        node = graph.args(node)[0]
    if kind not in _CONSTANTS:
        return False
    known: Any = graph.known(node)
    return not known.size or (not known.item(-1) and (known.size == 1 or not known.any()))


def _sign_of_number(zero: Value) -> float | None:
    """That of a zero that is one constant."""
    source = zero.args[0] if zero.kind == Kind.VIEW else zero
    return copysign(1.0, source.known) if source.kind == Kind.SCALAR else None  # type: ignore[arg-type]


def _shaped(value: Value, other: Value) -> Value:
    """Broadcast as in an operation with the other."""
    return value if value.shape == other.shape else value.broadcast_to(np.broadcast_shapes(value.shape, other.shape))


def _times(a: Value, b: Value) -> Value:
    if is_zero(b):
        a, b = b, a
    elif not is_zero(a):
        return a * b
    if (sign := _sign_of_number(a)) is None:
        return add_zero(-0.0, a * b)
    return _shaped((add_zero if sign > 0 else subtract_zero)(-0.0, b), a)


def _with_zero(value: Value, zero: Value, sign: float) -> Value:
    """value + sign * zero, in one operation even if that zero is a product."""
    if _sign_of_number(zero) == -sign:
        return _shaped(value, zero)
    if zero.primitive in (add_zero, subtract_zero) and _sign_of_number(zero.args[0]) == -1.0:
        sign, zero = sign if zero.primitive == add_zero else -sign, zero.args[1]
    return (add_zero if sign > 0 else subtract_zero)(value, zero)


def _plus(a: Value, b: Value) -> Value:
    return _with_zero(a, b, 1.0) if is_zero(b) else _with_zero(b, a, 1.0) if is_zero(a) else a + b


def _minus(a: Value, b: Value) -> Value:
    return _with_zero(a, b, -1.0) if is_zero(b) else _with_zero(-b, a, 1.0) if is_zero(a) else a - b


def add(z: Pair, w: Pair) -> Pair:
    return Pair(_plus(z.real, w.real), _plus(z.imag, w.imag))


def subtract(z: Pair, w: Pair) -> Pair:
    return Pair(_minus(z.real, w.real), _minus(z.imag, w.imag))


def multiply(z: Pair, w: Pair) -> Pair:
    a, b, c, d = z.real, z.imag, w.real, w.imag
    return Pair(_minus(_times(a, c), _times(b, d)), _plus(_times(a, d), _times(b, c)))


def scale(z: Pair, factor: Value) -> Pair:
    """Each part times a real number."""
    return Pair(_times(z.real, factor), _times(z.imag, factor))


def divide(z: Pair, w: Pair) -> Pair:
    a, b = z.real, z.imag
    if is_zero(w.imag):
        ratio, factor = add_zero(-0.0, scaled_imag(w.imag, divisor_scale(w.real, 0.0))), 1.0 / add_zero(w.real, 0.0)
        return scale(Pair(_plus(a, _times(b, ratio)), _minus(b, _times(a, ratio))), factor)
    c, d, factor = divisor(w.real, w.imag)
    return scale(Pair(_plus(_times(a, c), _times(b, d)), _minus(_times(b, c), _times(a, d))), factor)
