"""Sums of exponentials, shifted by the largest exponent so that they cannot overflow."""

from math import inf

from algopyx._ops.arrays.sorting import amax
from algopyx._ops.elementwise.elementary import exp, isfinite, log, log1p, sign, vanishing
from algopyx._ops.markers import stop_gradient
from algopyx._tape.layout import Axes
from algopyx._tape.value import Value, where


def _largest(x: Value, axes: Axes) -> Value:
    """The results do not depend on the shift, so it needs no derivative."""
    return amax(stop_gradient(x), axes, keepdims=True)


def _finite(shift: Value) -> Value:
    return where(isfinite(shift), shift, 0.0)


def logsumexp(x: Value, axes: Axes) -> Value:
    """Keeps the axes. One is taken from the largest term before the sum, so that small terms are not lost."""
    largest = _largest(x, axes)
    shifted = x - _finite(largest)
    is_top = shifted.equal(0.0)
    excess = (exp(shifted) - is_top).sum(axes, keepdims=True) + (is_top.sum(axes, keepdims=True) - 1.0)
    return log1p(where(largest.equal(-inf), 0.0, excess)) + largest


def weighted_logsumexp(x: Value, weights: Value, axes: Axes) -> tuple[Value, Value]:
    """The log of the size of Σ weights eˣ, and its sign, with the axes kept. A zero weight drops any term."""
    unweighted = weights.equal(0.0)
    shift = _finite(_largest(where(unweighted, -inf, x), axes))
    dropped = where(x - shift < 709.0, 0.0, unweighted)
    terms = where(dropped, vanishing(weights, 1.0), weights * exp(where(dropped, 0.0, x - shift)))
    total = terms.sum(axes, keepdims=True)
    return log(abs(total)) + shift, sign(total)


def softmax(x: Value, axes: Axes) -> Value:
    terms = exp(x - _largest(x, axes))
    return terms / terms.sum(axes, keepdims=True)


def log_softmax(x: Value, axes: Axes) -> Value:
    shifted = x - _finite(_largest(x, axes))
    return shifted - log(exp(shifted).sum(axes, keepdims=True))
