"""The gaps between eigenvalues or singular values: when a rule may divide by them, and what it can do instead."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan

import numpy as np

from algopyx._kernels.linalg.eigh_svd import RESOLUTION, ROUNDING_ERROR
from algopyx._ops.arrays.sorting import amax
from algopyx._ops.linalg.factors import Alias, as_column, as_row, nan_unless_zero, overridden
from algopyx._ops.linalg.triangles import identity_like
from algopyx._tape.value import Derivative, Value, concatenate, function, where
from algopyx._tape.zero import ZERO

_EARLIER, _LATER = np.s_[..., :-1], np.s_[..., 1:]
# Where a difference quotient has lost half its digits, its limit is as good.
_HALF_THE_DIGITS = 1e-8
_EQUAL_SLOPES = 1e-12
_TEN_DIGITS = 1e-6  # a sum this small, relative to its terms, keeps ten digits


def resolution(divisions: int) -> float:
    """The relative gap under which a result that divides by it so many times keeps fewer than six digits.

    It grows no further after two divisions, since ordinary matrices have such gaps.
    """
    return (0.0, RESOLUTION, RESOLUTION**0.5)[min(max(divisions, 0), 2)]


def larger(a: Value, b: Value) -> Value:
    return function("maximum", abs(a), abs(b))


def largest(x: Value) -> Value:
    return amax(abs(x), -1, keepdims=True)


def differences(x: Value) -> Value:
    """Entry (i, j) is x[j] - x[i]."""
    return as_row(x) - as_column(x)


def pairwise_larger(x: Value) -> Value:
    return larger(as_row(x), as_column(x))


def off_diagonal_inverse(x: Value) -> Value:
    """1 / x, with zeros on the diagonal and no infinity in its derivative there."""
    identity = identity_like(x)
    return (1.0 - identity) / where(identity, 1.0, x)


def steps(x: Value) -> Value:
    return abs(x[_LATER] - x[_EARLIER])


def close_neighbours(w: Value, divisions: int) -> Value:
    """For each gap between sorted values, whether it is too narrow to divide by."""
    if divisions <= 0:
        return w[_LATER].equal(w[_EARLIER])
    return steps(w) <= resolution(divisions) * larger(w[_LATER], w[_EARLIER])


def beside(flagged_gaps: Value) -> Value:
    """Not zero for the values on either side of a flagged gap."""
    shape = (*flagged_gaps.shape[:-1], flagged_gaps.shape[-1] + 1)
    return flagged_gaps.padded(shape, _EARLIER) + flagged_gaps.padded(shape, _LATER)


def nan_where(flags: Value) -> Value:
    """A factor of NaN where a flag is set, and of one elsewhere."""
    return where(flags, nan, 1.0)


@dataclass(frozen=True)
class Doubt(Alias):
    """Flags coefficients that are right, but so large that they may cancel in a function of them.

    A rule cannot see whether they do, so it gives NaN. `_recordings.narrow_gaps` clears the flags and measures it.
    """

    name = "doubt"
    differentiable = False
    core_ranks = (0,)


def doubt(closeness: Value, divisions: int) -> Value:
    """Flags the relative gaps that are too narrow to divide by so often without a check."""
    if divisions <= 0:
        return closeness.full(closeness.shape, 0.0)
    # A direction couples two given eigenvectors by about its own size over the root of their number.
    return Doubt()(closeness < _TEN_DIGITS ** (1 / divisions) / closeness.shape[-1] ** 0.5)


def nearest_gap(w: Value, direction: Derivative, from_zero: bool = False) -> Value:
    """For each sorted value, the distance to its nearer unequal neighbour, relative to the size of the matrix.

    The direction counts towards that size, since a matrix near zero says nothing of the function's scale.
    """
    end = w.full((*w.shape[:-1], 1), inf)
    spans = where(steps(w), steps(w), inf)
    last = where(w[..., -1:], abs(w[..., -1:]), inf) if from_zero else end
    nearest = function("minimum", concatenate([end, spans], -1), concatenate([spans, last], -1))
    size = larger(w[..., :1], w[..., -1:])
    if direction is not ZERO:
        size = function("maximum", size, abs(direction).sum((-2, -1))[..., None] * w.shape[-1] ** -1.5)
    return nearest / size


def negligible_slope(g: Value) -> Value:
    return _EQUAL_SLOPES * abs(g).sum(-1, keepdims=True)


def kinks(repeated: Value, g: Value) -> Value:
    """Flags the values at which a function with slopes g tells repeated ones apart, and so has no gradient."""
    flagged = repeated * (steps(g) > negligible_slope(g))
    return flagged.padded((*flagged.shape[:-1], g.shape[-1]), _LATER)


def narrow_for(w: Value, g: Value) -> Value:
    """Flags the values whose gap is lost in the rounding of the matrix, unless the function ignores them."""
    return beside((steps(w) <= _HALF_THE_DIGITS * largest(w)) * larger(g[_LATER], g[_EARLIER]).not_equal(0.0))


def cancelling(g: Value) -> Value:
    """Flags the slopes whose difference from a neighbour is lost in their own rounding."""
    return beside(steps(g) < _HALF_THE_DIGITS * abs(g[_LATER]))


def probes(n: int, mirrored: int) -> list[np.ndarray]:
    """Two unrelated directions in which to move n values, neither of which moves two of them alike.

    But if the first and the last `mirrored` values are opposites around zeros, so are they in the probes.
    """
    ranks = np.arange(mirrored or n)
    directions = [1.0 + ranks if mirrored else ranks - (n - 1) / 2, (-1.0) ** ranks * (1 + ranks / n)]
    return [np.concatenate([-p[::-1], np.zeros(n - 2 * mirrored), p]) for p in directions] if mirrored else directions


def _quotients(response: Value, probe: np.ndarray, mirrored: int) -> Value:
    """Where the probe stands still, among the zeros, the innermost pair of opposites stands in."""
    spans = differences(response.lift(probe))
    quotients = differences(response) / where(spans, spans, 1.0)
    innermost = quotients[..., mirrored - 1, -mirrored, None, None] if mirrored else 0.0
    return where(spans, quotients, innermost)


def divided_differences(w: Value, g: Value, responses: Sequence[Value], mirrored: int) -> Value:
    """(g[j] - g[i]) / (w[j] - w[i]) off the diagonal, for the slopes g of a function of w, also where w[j] = w[i].

    `responses` are the derivatives of g along `probes`. If the function is symmetric in two values, their difference
    quotient tends to that of any response over its probe. So the limit replaces the quotient wherever the two agree
    within the quotient's rounding error: the function itself sets the tolerance. At a repeated value, limits that
    differ show that the function is not symmetric, and the result is NaN.
    """
    gaps, rises = differences(w), differences(g)
    limit, second_limit = (_quotients(*pair, mirrored) for pair in zip(responses, probes(w.shape[-1], mirrored)))
    repeated, slopes, values = gaps.equal(0.0), pairwise_larger(g), pairwise_larger(w)
    noise = _EQUAL_SLOPES * where(values, slopes / where(values, values, 1.0), 0.0)
    noise = noise + repeated * as_row(negligible_slope(responses[0]) + negligible_slope(responses[1]))
    symmetric = abs(limit - second_limit) <= 10 * _HALF_THE_DIGITS * abs(limit) + noise
    own_size, whole_size = slopes + abs(limit) * values, as_row(largest(g)) + abs(limit) * as_row(largest(w))
    tolerance = ROUNDING_ERROR * where(symmetric, 8.0 * whole_size, own_size / 8.0)
    agrees = (abs(rises - limit * gaps) <= tolerance) * (abs(rises) <= 1e-6 * whole_size)
    smooth = symmetric * (abs(rises) <= as_row(negligible_slope(g)))
    limit = overridden(limit, nan_unless_zero(limit))
    return where(repeated, where(smooth, limit, nan), where(agrees, limit, rises / where(repeated, 1.0, gaps)))
