"""`PPoly` and its subclasses: polynomials in the distance from each interval's first breakpoint."""

from collections.abc import Sequence
from math import factorial, perm
from operator import index
from typing import Any, Literal, NoReturn, TypeAlias

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.operands import moveaxis
from algopyx._ops.arrays.recurrence import cumsum
from algopyx._ops.elementwise.elementary import floor_divide, isnan
from algopyx._scipy.interpolate.tables import along_axis, filled, interval_of, is_outside, pick, spread, wrapped
from algopyx._scipy.rehearsal import rehearse, require
from algopyx._tape.value import Value, concatenate, stack, where
from algopyx._tracing.convert import as_array, as_value, is_traced, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function, wraps
from algopyx._tracing.types import ArrayLike

Extrapolation: TypeAlias = bool | Literal["periodic"] | None


def _holds_traced(spline: Any) -> bool:
    return is_traced(spline.c) or is_traced(spline.x)


def _parts(spline: Any) -> tuple[Value, Value]:
    if not hasattr(spline, "from_spline"):
        raise TraceError("a BPoly cannot be traced; convert it with PPoly.from_bernstein_basis")
    return as_value(spline.x), as_value(spline.c)


def _direction(knots: Value) -> Value:
    return where(knots[-1] < knots[0], -1.0, 1.0)


def _piece_of(knots: Value, x: Value) -> Value:
    if knots.known is None:
        return interval_of(_direction(knots) * knots[1:-1], _direction(knots) * x)
    return interval_of(knots[1:-1], x) if knots.known[0] <= knots.known[-1] else interval_of(-knots[1:-1], -x)


def _is_beyond(knots: Value, x: Value) -> Value:
    is_rising = _direction(knots) > 0.0
    return is_outside(x, where(is_rising, knots[0], knots[-1]), where(is_rising, knots[-1], knots[0]))


def polynomial(coefficients: Sequence[Value], offset: Value, nu: int = 0) -> Value:
    """Derivative nu. The highest power comes first and, as in SciPy, is added last: that decides infinities."""
    rising = [c * float(perm(k, nu)) for k, c in enumerate(reversed(coefficients)) if k >= nu]
    if len(rising) < 2:
        return where(isnan(offset), np.nan, rising[0] if rising else offset.full(coefficients[0].shape, 0.0))
    y, power = rising[0], offset.lift(1.0)
    for c in rising[1:]:
        power = power * offset
        y = y + c * power
    return y


def _on_pieces(knots: Value, c: Value, piece: Value, x: Value, nu: int = 0) -> Value:
    if x.size == 1 and c.ndim == 2 and knots.known is not None and c.known is not None:  # one row holds all
        row = pick(x.lift(np.column_stack([knots.known[:-1], c.known.T])), piece)
        start, *coefficients = (row[..., k] for k in range(row.shape[-1]))
    else:
        start, rows = pick(knots, piece), pick(c, piece, axis=1)
        coefficients = [rows[k] for k in range(c.shape[0])]
    return polynomial(coefficients, spread(x - start, coefficients[0]), nu)


def evaluate(knots: Value, c: Value, x: Value, nu: int, extrapolate: Extrapolation) -> Value:
    """The axes of the points come first, then those that `c` has behind its powers and its pieces."""
    if extrapolate == "periodic":
        x = wrapped(x, knots[0], knots[-1])
    y = _on_pieces(knots, c, _piece_of(knots, x), x, nu)
    return y if extrapolate else filled(_is_beyond(knots, x), np.nan, y)


def _integrated(c: Value) -> Value:
    """The antiderivative of each piece that is zero at its start."""
    powers = c.lift(np.arange(c.shape[0], 0.0, -1.0))
    return concatenate([c / spread(powers, c), c.full((1, *c.shape[1:]), 0.0)])


def _areas_before(knots: Value, integrated: Value) -> Value:
    """The integral from the first breakpoint to each one."""
    coefficients = [integrated[k] for k in range(integrated.shape[0])]
    areas = polynomial(coefficients, spread(knots[1:] - knots[:-1], coefficients[0]))
    return concatenate([areas.full((1, *areas.shape[1:]), 0.0), cumsum(areas, 0)])


def hermite_coefficients(widths: Value, y: Value, slopes: Value) -> Value:
    """Of the cubics with these values and slopes, along the first axis, at the ends of intervals of these widths."""
    chords = (y[1:] - y[:-1]) / widths
    excess = (slopes[:-1] + slopes[1:] - 2.0 * chords) / widths
    return stack([excess / widths, (chords - slopes[:-1]) / widths - excess, slopes[:-1], y[:-1]])


def taylor_coefficients(spline: Function, starts: np.ndarray, degree: int) -> np.ndarray:
    """Of a plain spline, which takes points and the order of a derivative."""
    return np.array([spline(starts, nu) / factorial(nu) for nu in range(degree, -1, -1)])


@wraps("scipy.interpolate", "PPoly.__init__")
def _construct(
    original: Function, self: Any, c: ArrayLike, x: ArrayLike, extrapolate: Extrapolation = None, axis: int = 0
) -> None:
    rehearse(original, self, c, x, extrapolate, axis)
    if is_traced(c):
        moved = moveaxis(as_array(c), (self.axis, self.axis + 1), (0, 1))
        self.c = np.ascontiguousarray(moved, float)
    if is_traced(x):
        self.x = np.ascontiguousarray(as_array(x), float)
        knots = as_value(x)
        require(_direction(knots) * (knots[1:] - knots[:-1]) >= 0.0, "`x` must be increasing or decreasing")


@wraps("scipy.interpolate", "PPoly.__call__", holds_traced=_holds_traced)
def _call(_: Function, self: Any, x: ArrayLike, nu: int = 0, extrapolate: Extrapolation = None) -> Traced:
    if index(nu) < 0:
        raise ValueError("Order of derivative cannot be negative")
    points = as_value(x)
    y = evaluate(*_parts(self), points, index(nu), self.extrapolate if extrapolate is None else extrapolate)
    return along_axis(y, points.ndim, self.axis)


@wraps("scipy.interpolate", "PPoly.antiderivative", holds_traced=_holds_traced)
def _antiderivative(_: Function, self: Any, nu: int = 1) -> Any:
    if nu <= 0:
        return self.derivative(-nu)
    knots, c = _parts(self)
    for _step in range(nu):
        c = _integrated(c)
        c = concatenate([c[:-1], _areas_before(knots, c)[None, :-1]])
    return self.construct_fast(wrap_array(c), self.x, self.extrapolate != "periodic" and self.extrapolate, self.axis)


@wraps("scipy.interpolate", "PPoly.integrate", holds_traced=_holds_traced)
def _integrate(_: Function, self: Any, a: ArrayLike, b: ArrayLike, extrapolate: Extrapolation = None) -> Traced:
    """Whole pieces and parts of pieces are summed apart, so a short range far from the start keeps its digits."""
    knots, c = _parts(self)
    extrapolate = self.extrapolate if extrapolate is None else extrapolate
    integrated, ends = _integrated(c), [as_value(end).reshape(()) for end in (a, b)]
    before = _areas_before(knots, integrated)
    turns = [floor_divide(end - knots[0], knots[-1] - knots[0]) for end in ends]
    if extrapolate == "periodic":
        ends = [wrapped(end, knots[0], knots[-1]) for end in ends]
    pieces = [_piece_of(knots, end) for end in ends]
    first, last = (_on_pieces(knots, integrated, piece, end) for piece, end in zip(pieces, ends))
    area = (pick(before, pieces[1]) - pick(before, pieces[0])) + (last - first)
    if extrapolate == "periodic":
        area = area + (turns[1] - turns[0]) * before[-1]
    elif not extrapolate:
        area = filled(_is_beyond(knots, ends[0]) + _is_beyond(knots, ends[1]), np.nan, area)
    return wrap_array(area)


@wraps("scipy.interpolate", "PPoly.solve", holds_traced=_holds_traced)
def _solve(_: Function, self: Any, *args: Any, **kwargs: Any) -> NoReturn:
    raise TraceError(
        "the `roots` and `solve` of a spline cannot be traced, since their number changes; "
        "find one with scipy.optimize.brentq"
    )
