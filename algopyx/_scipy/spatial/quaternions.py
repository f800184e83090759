"""Rotations as quaternions, with SciPy's conventions and under the names of its methods.

No formula branches on the angle or takes its square root, so all are smooth at the identity.
"""

from collections.abc import Sequence
from functools import reduce
from math import pi
from typing import NamedTuple

import numpy as np

from algopyx._ops.arrays.sorting import argmax
from algopyx._ops.elementwise.elementary import arctan2, cbrt, cos, hypot, sin
from algopyx._ops.elementwise.of_squares import arctan_of_square, sinc_of_square
from algopyx._ops.linalg import lu
from algopyx._ops.linalg.det import determinant
from algopyx._ops.linalg.factors import overridden
from algopyx._ops.linalg.sqrtm import sqrtm
from algopyx._ops.markers import stop_gradient
from algopyx._scipy.rehearsal import require
from algopyx._tape.value import Value, function, stack, where
from algopyx._tracing.convert import as_value, wrap_array
from algopyx._tracing.types import ArrayLike

_GIMBAL_LOCK = 1e-7  # radians


class Quaternion(NamedTuple):
    """The parts have one shape, that of the stack of rotations."""

    x: Value
    y: Value
    z: Value
    w: Value


def parts_of(vectors: ArrayLike | Value) -> list[Value]:
    value = as_value(vectors)
    return [value[..., k] for k in range(value.shape[-1])]


def joined(parts: Sequence[Value]) -> Value:
    shape = np.broadcast_shapes(*(part.shape for part in parts))
    return stack([part.broadcast_to(shape) for part in parts]).moveaxis(0, -1)


def _dot(a: Sequence[Value], b: Sequence[Value]) -> Value:
    return reduce(Value.__add__, map(Value.__mul__, a, b))


def _scaled(parts: Sequence[Value], factor: Value | float) -> list[Value]:
    return [part * factor for part in parts]


def _normalized(q: Sequence[Value]) -> Quaternion:
    length = function("sqrt", _dot(q, q))
    return Quaternion(*(part / length for part in q))


def _canonical(q: Quaternion) -> Quaternion:
    """The first of w, x, y and z that is not zero is positive."""
    leading = where(q.w, q.w, where(q.x, q.x, where(q.y, q.y, q.z)))
    return Quaternion(*_scaled(q, where(leading < 0.0, -1.0, 1.0)))


def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    return Quaternion(
        p.w * q.x + q.w * p.x + (p.y * q.z - p.z * q.y),
        p.w * q.y + q.w * p.y + (p.z * q.x - p.x * q.z),
        p.w * q.z + q.w * p.z + (p.x * q.y - p.y * q.x),
        p.w * q.w - _dot(p[:3], q[:3]),
    )


def compose(p: Quaternion, q: Quaternion) -> Quaternion:
    return _normalized(_product(p, q))


def inv(q: Quaternion) -> Quaternion:
    return Quaternion(-q.x, -q.y, -q.z, q.w)


def from_quat(quat: ArrayLike, normalize: bool = True, copy: bool = True, scalar_first: bool = False) -> Quaternion:
    q = parts_of(quat)
    q = q[1:] + q[:1] if scalar_first else q
    if not normalize:
        return Quaternion(*q)
    require(_dot(q, q) > 0.0, "Found zero norm quaternions in `quat`")
    return _normalized(q)


def _exponential(half: Sequence[Value]) -> Quaternion:
    """(h sin |h| / |h|, cos |h|) for half the rotation vector."""
    square = _dot(half, half)
    x, y, z = _scaled(half, sinc_of_square(0.0, square))
    return Quaternion(x, y, z, sinc_of_square(-1.0, square))


def _logarithm(q: Quaternion) -> list[Value]:
    """The rotation vector 4 t arctan |t| / |t|, where t = v / (|q| + w) has the tangent of a quarter of the angle."""
    q = _canonical(q)
    t = _scaled(q[:3], 1.0 / (function("sqrt", _dot(q, q)) + q.w))
    return _scaled(t, 4.0 * arctan_of_square(0.0, _dot(t, t)))


def from_rotvec(rotvec: ArrayLike | Value, degrees: bool = False) -> Quaternion:
    return _exponential(_scaled(parts_of(rotvec), pi / 360 if degrees else 0.5))


def from_mrp(mrp: ArrayLike) -> Quaternion:
    p = parts_of(mrp)
    square = _dot(p, p)
    return Quaternion(*_scaled([*_scaled(p, 2.0), 1.0 - square], 1.0 / (1.0 + square)))


def from_euler(seq: str, angles: ArrayLike, degrees: bool = False) -> Quaternion:
    given = as_value(angles)
    halves = _scaled(parts_of(given.reshape((given.size // len(seq), len(seq)))), pi / 360 if degrees else 0.5)
    halves = [half.reshape(()) if half.size == 1 else half for half in halves]
    turns = []
    for name, half in zip(seq.lower(), halves):
        x, y, z = (sin(half) if axis == name else half.full(half.shape, 0.0) for axis in "xyz")
        turns.append(Quaternion(x, y, z, cos(half)))
    return reduce(_product, turns if seq.isupper() else turns[::-1])


def _nearest_rotation(m: Value) -> Value:
    """The polar factor M (Mᵀ M)^(-1/2), whose rule has no trouble with the equal singular values of a rotation.

    One scaled step of Newton's iteration keeps the factor, and makes up for squaring the condition number.
    """
    size = determinant(m)
    require(size > 0.0, "Non-positive determinant (left-handed or null coordinate frame) in a rotation matrix")
    scaled = m / stop_gradient(cbrt(size))[..., None, None]
    closer = scaled + lu.inverse(scaled).mT
    polar = lu.solve(sqrtm(closer.mT @ closer), closer.mT).mT
    # SciPy takes a matrix as it is if it is nearly orthogonal.
    error, allowed = m @ m.mT - np.eye(3), 1e-12 + 1e-5 * np.eye(3)
    return overridden(where((error * error > m.lift(allowed**2)).sum((-2, -1), keepdims=True), polar, m), polar)


def from_matrix(matrix: ArrayLike, projects: bool) -> Quaternion:
    """Markley's method: each row of this table is a multiple of the quaternion, and the longest is taken."""
    given = _nearest_rotation(as_value(matrix)) if projects else as_value(matrix)
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = (parts_of(given[..., k, :]) for k in range(3))
    trace = xx + yy + zz
    table = [
        (1.0 - trace + 2.0 * xx, yx + xy, zx + xz, zy - yz),
        (yx + xy, 1.0 - trace + 2.0 * yy, zy + yz, xz - zx),
        (zx + xz, zy + yz, 1.0 - trace + 2.0 * zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1.0 + trace),
    ]
    choice, chosen = argmax(joined([xx, yy, zz, trace])), list(table[0])
    for k in range(1, 4):
        chosen = [where(choice.equal(float(k)), part, other) for part, other in zip(table[k], chosen)]
    return _normalized(chosen)


def as_quat(q: Quaternion, canonical: bool = False, scalar_first: bool = False) -> Value:
    q = _canonical(q) if canonical else q
    return joined([q.w, *q[:3]] if scalar_first else q)


def _rows(q: Quaternion) -> list[list[Value]]:
    x, y, z, w = q
    return [
        [x * x - y * y - z * z + w * w, 2.0 * (x * y - z * w), 2.0 * (x * z + y * w)],
        [2.0 * (x * y + z * w), y * y - x * x - z * z + w * w, 2.0 * (y * z - x * w)],
        [2.0 * (x * z - y * w), 2.0 * (y * z + x * w), z * z - x * x - y * y + w * w],
    ]


def as_matrix(q: Quaternion) -> Value:
    return joined([entry for row in _rows(q) for entry in row]).reshape((*q.w.shape, 3, 3))


def as_rotvec(q: Quaternion, degrees: bool = False) -> Value:
    """As in SciPy, it grows with a quaternion that was not normalized."""
    return joined(_scaled(_logarithm(q), function("sqrt", _dot(q, q)) * (180 / pi if degrees else 1.0)))


def as_mrp(q: Quaternion) -> Value:
    sign = where(q.w < 0.0, -1.0, 1.0)
    return joined(_scaled(q[:3], sign / (1.0 + sign * q.w)))


def as_euler(q: Quaternion, seq: str, degrees: bool = False, suppress_warnings: bool = False) -> Value:
    """Bernardes and Viollet's method, for turns about fixed axes. Those about moving axes are the same in reverse."""
    is_fixed = seq.islower()
    i, j, k = ("xyz".index(name) for name in (seq if is_fixed else seq[::-1].lower()))
    is_proper, k = i == k, 3 - i - j
    sign = (i - j) * (j - k) * (k - i) / 2
    a, b, c, d = q.w, q[i], q[j], q[k] * sign
    if not is_proper:
        a, b, c, d = a - c, b + d, c + a, d - b
    middle, mean, gap = 2.0 * arctan2(hypot(c, d), hypot(a, b)), arctan2(b, a), arctan2(d, c)
    # In gimbal lock only the sum or the difference is known, and the angle that is listed last is zero.
    gap = where(middle <= _GIMBAL_LOCK, -mean if is_fixed else mean, gap)
    mean = where(middle >= pi - _GIMBAL_LOCK, -gap if is_fixed else gap, mean)
    angles = [mean - gap, middle, mean + gap] if is_proper else [mean - gap, middle - pi / 2, (mean + gap) * sign]
    for n in (0, 2):
        angles[n] = angles[n] + 2 * pi * ((angles[n] < -pi) - (angles[n] > pi))
    return joined(_scaled(angles if is_fixed else angles[::-1], 180 / pi if degrees else 1.0))


def magnitude(q: Quaternion) -> Value:
    """A norm, whose square is smooth at the identity."""
    return as_value(np.linalg.norm(wrap_array(joined(_logarithm(q))), axis=-1))


def apply(q: Quaternion, vectors: ArrayLike, inverse: bool = False) -> Value:
    q, points = inv(q) if inverse else q, as_value(vectors)
    if not q.w.ndim and points.ndim > 1:
        return points @ as_matrix(q).mT
    return joined([_dot(row, parts_of(points)) for row in _rows(q)])


def power(q: Quaternion, n: ArrayLike, modulus: None = None) -> Quaternion:
    """For n = ±1 SciPy keeps the sign of the quaternion."""
    exponent = as_value(n).reshape(())
    sign = where((exponent * exponent).equal(1.0), _dot(q, _canonical(q)), 1.0)
    return Quaternion(*_scaled(_exponential(_scaled(_logarithm(q), 0.5 * exponent)), where(sign < 0.0, -1.0, 1.0)))


def approx_equal(p: Quaternion, other: Quaternion, atol: ArrayLike | None = None, degrees: bool = False) -> Value:
    tolerance = 1e-8 if atol is None else as_value(atol) * (pi / 180 if degrees else 1.0)
    return magnitude(_product(other, inv(p))) < tolerance


def mean(q: Quaternion, weights: ArrayLike | None = None) -> Quaternion:
    """The chordal mean: the leading eigenvector of Σ w q qᵀ."""
    rows = joined(q).reshape((q.w.size, 4))
    shares = as_value(1.0 if weights is None else weights).broadcast_to(q.w.shape).reshape((q.w.size, 1))
    require(1.0 - (shares < 0.0), "`weights` must be non-negative")
    return Quaternion(*parts_of(np.linalg.eigh(wrap_array((shares * rows).mT @ rows))[1][:, -1]))
