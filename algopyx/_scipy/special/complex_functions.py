"""The functions of `scipy.special` that have a complex argument or result, and Voigt's profile."""

from functools import partial
from math import inf, nan, pi

from scipy import special
from scipy.special import _ufuncs

from algopyx._ops.complex.pair import Pair, select
from algopyx._ops.complex.special import Holomorphic, order_refusal
from algopyx._ops.elementwise import bessel
from algopyx._ops.elementwise.elementary import cos, sin, trunc
from algopyx._scipy.special.functions import varies
from algopyx._tape.value import Value, where
from algopyx._tracing.complex.convert import as_pair, is_complex, wrap_pair
from algopyx._tracing.complex.dispatch import COMPLEX_VALUED, implements_complex, intercepts_complex
from algopyx._tracing.convert import as_value, concrete
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements_ufunc
from algopyx._tracing.types import ArrayLike

_ERROR_FUNCTIONS = ("wofz", "erf", "erfc", "erfcx", "erfi", "dawsn", "ndtr")
_HANKEL = ("hankel1", "hankel2", "hankel1e", "hankel2e")
_FRESNEL = (Holomorphic("fresnel_sine"), Holomorphic("fresnel_cosine"))


def _of_one(name: str, z: ArrayLike) -> Traced:
    return wrap_pair(Holomorphic(name).of(as_pair(z)))


def _of_order(name: str, v: ArrayLike, z: ArrayLike) -> Traced:
    order = as_value(v)
    if not varies(order):
        return wrap_pair(Holomorphic(name).of(as_pair(z), order))
    if is_complex(z):
        raise order_refusal(name)
    return wrap_pair(_hankel_of_real(name, order, as_value(z)))


def _phase(angle: Value) -> Pair:
    return Pair(cos(angle), sin(angle))


def _hankel_of_real(name: str, v: Value, x: Value) -> Pair:
    """J ± iY, which have derivatives in the order. Above the cut, H¹(-x) = -exp(-iπv) H²(x) (DLMF 10.11)."""
    negative = x < 0.0
    distance = where(x.equal(0.0) + abs(v).equal(inf), nan, where(negative, -x, x))
    j, y, turn = bessel.jv(v, distance), bessel.yv(v, distance), _phase(v * pi)
    first = select(negative, -(turn.conj() * Pair(j, -y)), Pair(j, y))
    if name.startswith("hankel1"):
        return first * _phase(-x) if name.endswith("e") else first
    second = select(negative, turn * (2.0 * j) - first, Pair(j, -y))
    return second * _phase(x) if name.endswith("e") else second


def _spherical(name: str, n: ArrayLike, z: ArrayLike, derivative: bool = False) -> Traced:
    if varies(as_value(n)):
        raise order_refusal(name)
    return wrap_pair(Holomorphic(name, int(bool(concrete(derivative)))).of(as_pair(z), trunc(as_value(n))))


for _name in (*_ERROR_FUNCTIONS, "gamma", "loggamma", "rgamma", "psi", "exp1", "expi", "wrightomega"):
    implements_complex(getattr(special, _name))(partial(_of_one, _name))
for _name in ("jv", "yv", "iv", "kv", "jve", "yve", "ive", "kve", *_HANKEL):
    implements_complex(getattr(special, _name))(partial(_of_order, _name))
for _name in ("spherical_jn", "spherical_yn", "spherical_in", "spherical_kn"):
    intercepts_complex("scipy.special", _name)(partial(_spherical, _name))
COMPLEX_VALUED.update([special.wofz, _ufuncs._lambertw, *(getattr(special, name) for name in _HANKEL)])


@implements_complex(_ufuncs._lambertw)  # behind `lambertw`
def lambertw(z: ArrayLike, k: ArrayLike, tol: ArrayLike) -> Traced:
    """The value has all its digits, whatever the tolerance."""
    return wrap_pair(Holomorphic("lambertw").of(as_pair(z), trunc(as_value(k))))


@implements_complex(special.airy)
def airy(z: ArrayLike) -> tuple[Traced, ...]:
    pair = as_pair(z)
    return tuple(wrap_pair(Holomorphic(name, order).of(pair)) for name in ("airy_ai", "airy_bi") for order in (0, 1))


@implements_complex(special.fresnel)
def fresnel(z: ArrayLike) -> tuple[Traced, ...]:
    return tuple(wrap_pair(integral.of(as_pair(z))) for integral in _FRESNEL)


@implements_ufunc(special.fresnel)
def real_fresnel(x: Value) -> tuple[Value, ...]:
    return tuple(integral.of(Pair(x, x.lift(0.0))).real for integral in _FRESNEL)


@implements_ufunc(special.voigt_profile)
def voigt_profile(x: Value, sigma: Value, gamma: Value) -> Value:
    return Holomorphic("voigt").of(Pair(x, gamma), sigma).real
