"""The functions of `scipy.special`. A ufunc that is not here is found by name in the table of functions."""

from collections.abc import Callable
from functools import partial
from math import inf, log, nan, pi
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import special
from scipy.special import _ufuncs

from algopyx._errors import TraceError
from algopyx._ops.arrays import softmax
from algopyx._ops.elementwise import bessel, elliptic, partials
from algopyx._ops.elementwise import elementary as el
from algopyx._ops.elementwise import special as ops
from algopyx._ops.nesting import Variable
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.value import Value, or_zeros, where
from algopyx._tape.zero import ZERO
from algopyx._tracing.convert import as_traced, as_value, carries_derivative, concrete, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import UFUNCS, deliver, implements_ufunc, intercepts
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike, AxisLike, Out


def varies(value: Value) -> bool:
    """Whether the value has a derivative by the first argument of the traced function, or of an inner one."""
    x = current().argument_nodes[0]
    pending, seen = [value], {value}
    while pending:
        value = pending.pop()
        if value.node == x or type(value.primitive) is Variable:
            return True
        primitive, args = value.primitive, value.args
        if isinstance(primitive, Elementwise):
            args = [arg for arg, rule in zip(args, primitive.rules) if rule is not ZERO]
        if primitive is None or primitive.differentiable:
            pending += set(args) - seen
            seen.update(args)
    return False


def _without_poles(function: Callable[[Value, Value], Value], order: Value, x: Value) -> Value:
    """SciPy's scaled Bessel functions of a real number are the plain ones, but for NaN at a pole."""
    y = function(order, x)
    return where(el.isinf(y) * x.equal(0.0), nan, y)


def _powm1(x: Value, power: Value) -> Value:
    near = (x > 0.0) * (x < inf) * (abs(power) < inf)
    return where(
        near, el.expm1(where(near, power, 1.0) * el.log(where(near, x, 1.0))), where(near, 1.0, x) ** power - 1.0
    )


def _boxcox(logarithm: Callable[[Value], Value], offset: float, x: Value, power: Value) -> Value:
    """((x + offset)^λ - 1) / λ, which is smooth through λ = 0 in terms of exprel."""
    far = abs(power * logarithm(x)) > 1.0
    near_log = logarithm(where(far, 1.0, x))
    near = near_log * ops.exprel(power * where(el.isinf(near_log), 0.0, near_log))
    base = where(far, where((x + offset).equal(0.0) * (power < 0.0), 0.0, x + offset), 1.0)  # never -0
    return where(far, (base**power - 1.0) / where(far, power, 1.0), near)


UFUNCS.update(
    {
        special.digamma: ops.digamma,
        special.exprel: ops.exprel,
        special.log_expit: lambda x: -el.logaddexp(-x, 0.0),
        special.entr: lambda x: where(x < 0.0, -inf, -ops.xlogy(x, x)),
        special.kl_div: lambda x, y: (
            ops.rel_entr(x, y) + where((x < 0.0) + (y < 0.0) + (x > y) * y.equal(0.0), 0.0, y - x)
        ),
        special.powm1: _powm1,
        special.exp10: lambda x: 10.0**x,
        special.cosm1: lambda x: -2.0 * el.sin(0.5 * x) ** 2.0,
        special.boxcox: partial(_boxcox, el.log, 0.0),
        special.boxcox1p: partial(_boxcox, el.log1p, 1.0),
        special.inv_boxcox: lambda y, power: el.exp(ops.inverse_boxcox_log(y, power)),
        special.inv_boxcox1p: lambda y, power: el.expm1(ops.inverse_boxcox_log(y, power)),
        special.jve: partial(_without_poles, bessel.jv),
        special.yve: partial(_without_poles, bessel.yv),
        special.yn: lambda n, x: bessel.yv(el.trunc(n), x),
        special.kn: lambda n, x: bessel.kv(el.trunc(n), x),
        special.airy: lambda x: (bessel.airy_ai(x), bessel.airy_aip(x), bessel.airy_bi(x), bessel.airy_bip(x)),
        special.airye: lambda x: tuple(partials.special("airye")(float(which), x) for which in range(4)),
        special.ellipj: lambda u, m: (elliptic.sn(u, m), elliptic.cn(u, m), elliptic.dn(u, m), elliptic.am(u, m)),
        _ufuncs._zeta: ops.hurwitz,  # behind `zeta` and `polygamma`
    }
)
for _name in ("jv", "yv", "iv", "kv", "ive", "kve"):
    UFUNCS[getattr(special, _name)] = getattr(bessel, _name)
for _name in ("ellipk", "ellipkm1", "ellipe", "ellipkinc", "ellipeinc"):
    UFUNCS[getattr(special, _name)] = getattr(elliptic, _name)
for _name in ("hyp0f1", "hyp1f1", "hyp2f1", "hyperu", "elliprc", "elliprd", "elliprf", "elliprg", "elliprj"):
    UFUNCS[getattr(special, _name)] = partials.special(_name)


@implements_ufunc(special.huber)
def huber(delta: Value, r: Value) -> Value:
    return where(delta < 0.0, inf, where(abs(r) <= delta, 0.5 * r * r, delta * (abs(r) - 0.5 * delta)))


@implements_ufunc(special.pseudo_huber)
def pseudo_huber(delta: Value, r: Value) -> Value:
    """δ (hypot(δ, r) - δ), without the cancellation."""
    ratio = r / where(delta.equal(0.0) * r.equal(0.0), 1.0, el.hypot(delta, r) + delta)
    loss = delta * where(el.isinf(r), inf, r * ratio)
    return where(delta < 0.0, inf, where(delta.equal(0.0) * (1.0 - (abs(r) < inf)), 0.0, loss))


# SciPy's functions that are written in Python, and would turn their arguments into plain arrays.


def _axes(axis: AxisLike, x: Value) -> softmax.Axes:
    return tuple(sorted(normalize_axis_tuple(range(x.ndim) if axis is None else concrete(axis), x.ndim)))


@intercepts("scipy.special", "logsumexp")
def logsumexp(
    a: ArrayLike, axis: AxisLike = None, b: ArrayLike | None = None, keepdims: bool = False, return_sign: bool = False
) -> Traced | tuple[Traced, Traced]:
    x, weights = as_value(a), None if b is None else as_value(b)
    x = x.broadcast_to(np.broadcast_shapes(x.shape, () if weights is None else weights.shape) or (1,))
    axes = _axes(axis, x)
    if not x.size:
        size = x.sum(axes, keepdims=True) - inf
        sign = el.sign(size)
    elif weights is None:
        size = softmax.logsumexp(x, axes)
        sign = where(el.isnan(size), nan, size > -inf)
    else:
        size, sign = softmax.weighted_logsumexp(x, weights.broadcast_to(x.shape), axes)
        size = size if return_sign else size * where(sign < 0.0, nan, 1.0)
    shape = size.shape if keepdims else tuple(length for k, length in enumerate(x.shape) if k not in axes)
    return (wrap(size.reshape(shape)), wrap(sign.reshape(shape))) if return_sign else wrap(size.reshape(shape))


@intercepts("scipy.special", "softmax")
def softmax_(x: ArrayLike, axis: AxisLike = None) -> Traced:
    value = as_value(x)
    return wrap(softmax.softmax(value, _axes(axis, value)))


@intercepts("scipy.special", "log_softmax")
def log_softmax(x: ArrayLike, axis: AxisLike = None) -> Traced:
    value = as_value(x)
    return wrap(softmax.log_softmax(value, _axes(axis, value)))


@intercepts("scipy.special", "zeta")
def zeta(x: ArrayLike, q: ArrayLike | None = None, out: Out = None) -> Traced:
    if q is not None:
        return deliver(wrap(ops.hurwitz(as_value(x), as_value(q))), out)
    if carries_derivative(x):
        raise TraceError("scipy.special.zeta of one argument cannot be traced; for x > 1, write zeta(x, 1)")
    return deliver(special.zeta(concrete(x)), out)


@intercepts("scipy.special", "polygamma")
def polygamma(n: ArrayLike, x: ArrayLike) -> Traced:
    order, value = as_value(n), as_value(x)
    if varies(order):
        raise ops.Missing("polygamma", "order").error()
    exponent = where(order.equal(0.0), 2.0, order + 1.0)
    higher = (-1.0) ** exponent * ops.gamma(exponent) * ops.zeta(exponent, value)
    return wrap(where(order.equal(0.0), ops.digamma(value), higher))


def _spherical(function: Elementwise, n: ArrayLike, z: ArrayLike, derivative: bool = False) -> Traced:
    if varies(as_value(n)):
        raise ops.Missing(function.function, "order").error()
    order, x = el.trunc(as_value(n)), as_value(z)
    result = function(order, x)
    if derivative:
        result = or_zeros(function.jvp(result, [order, x], [ZERO, x.lift(1.0)]), result)
    return wrap(result * where(order < 0.0, nan, 1.0))


for _function in (bessel.spherical_jn, bessel.spherical_yn, bessel.spherical_in, bessel.spherical_kn):
    intercepts("scipy.special", _function.function)(partial(_spherical, _function))


@intercepts("scipy.special", "multigammaln")
def multigammaln(a: ArrayLike, d: int) -> Traced:
    a, d = as_traced(a), concrete(d)
    if np.ndim(d) or np.floor(d) != d:
        raise ValueError("d should be a positive integer (dimension)")
    if np.logical_or.reduce(a <= 0.5 * (d - 1), axis=None):
        raise ValueError(f"multigammaln needs a > (d - 1) / 2 = {0.5 * (d - 1)}")
    terms = ops.gammaln(as_value(a)[..., None] - 0.5 * np.arange(d))
    return wrap(terms.sum(-1) + float(0.25 * d * (d - 1) * log(pi)))


def _exactly(function: Callable[..., Any], *operands: ArrayLike, **options: Any) -> Any:
    """SciPy's integer arithmetic, at the values that the recording is then guarded by."""
    if carries_derivative(operands):
        raise TraceError(f"scipy.special.{function.__name__} has no derivative with exact=True; leave that keyword out")
    return function(*concrete(operands), exact=True, **options)


@intercepts("scipy.special", "factorial")
def factorial(n: ArrayLike, exact: bool = False, extend: str = "zero") -> ArrayLike:
    if exact:
        return _exactly(special.factorial, n)
    if extend not in ("zero", "complex"):
        raise ValueError(f"extend must be 'zero' or 'complex', not {extend!r}")
    value = as_value(n)
    negative = value < (0.0 if extend == "zero" else -inf)
    return wrap(where(negative, 0.0, ops.gamma(where(negative, 0.0, value) + 1.0)))


def _counting(function: Callable[[Value, Value], Value], n: Value, k: Value) -> Traced:
    """The number of ways to take k of n, which is zero unless 0 ≤ k ≤ n."""
    possible = (k >= 0.0) * (k <= n)
    return wrap(where(possible, function(where(possible, n, 0.0), where(possible, k, 0.0)), 0.0))


@intercepts("scipy.special", "comb")
def comb(N: ArrayLike, k: ArrayLike, *, exact: bool = False, repetition: bool = False) -> ArrayLike:
    if exact:
        return _exactly(special.comb, N, k, repetition=repetition)
    n, taken = as_value(N), as_value(k)
    if repetition:
        return wrap(where(n.equal(0.0) * taken.equal(0.0), 1.0, ops.binom(n + taken - 1.0, taken)))
    return _counting(ops.binom, n, taken)


@intercepts("scipy.special", "perm")
def perm(N: ArrayLike, k: ArrayLike, exact: bool = False) -> ArrayLike:
    if exact:
        return _exactly(special.perm, N, k)
    return _counting(lambda n, taken: ops.poch(n - taken + 1.0, taken), as_value(N), as_value(k))
