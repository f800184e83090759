"""Special functions of a complex argument against mpmath, on both sides of their cuts and in their tails."""

from functools import partial
from math import factorial

import mpmath as mp
import numpy as np
import pytest
from scipy import special as sp

import algopyx as ax

ORDER = 3
DIRECTION = 0.6 - 0.8j


def faddeeva(z):
    return mp.exp(-z * z) * mp.erfc(-1j * z)


def voigt_along(point, direction, t):
    x, sigma, gamma = (mp.mpf(p) + t * d for p, d in zip(point, direction))
    if not sigma:
        return gamma / (mp.pi * (x * x + gamma * gamma))
    return faddeeva(mp.mpc(x, gamma) / (abs(sigma) * mp.sqrt(2))).real / (abs(sigma) * mp.sqrt(2 * mp.pi))


def wrightomega(z):
    return mp.lambertw(mp.exp(z), int(mp.ceil((z.imag - mp.pi) / (2 * mp.pi))))


def spherical(cylinder, n):
    return lambda z: mp.sqrt(mp.pi / 2) / mp.sqrt(z) * cylinder(n + 0.5, z)


def reference(f, order):
    """Taylor coefficients at 0, by differences that are far below rounding."""
    with mp.workdps(20):
        return np.array([complex(d) / factorial(k) for k, d in enumerate(mp.diffs(f, 0, order))])


def on_parts(f):
    def parts(x):
        y = f(x[0] + 1j * x[1])
        return np.stack([y.real, y.imag])

    return parts


def series(tape, z, direction, order=ORDER):
    y = tape.taylor(np.array([z.real, z.imag]), np.array([direction.real, direction.imag]), order)
    return y[:, 0] + 1j * y[:, 1]


def beside(*points):
    return [z + side for z in points for side in (1e-12j, -1e-12j)]


CENTRE = [0.3 + 0.2j, -1.7 + 0.9j, 2.2 - 1.4j]
TAILS = [*CENTRE, 4.5 + 0.3j, *beside(-6.2, 9.0), 0.5 + 5j, 40 + 25j, -3e5 + 2j]
CUT = [0.8 + 0.5j, *beside(-2.3)]
GAMMA = [*CENTRE, *beside(-2.5, -40.3), -30 + 9j, 25 - 60j]

FUNCTIONS = {
    "wofz": (sp.wofz, faddeeva, [*TAILS, 1e7j]),
    "erfcx": (sp.erfcx, lambda z: faddeeva(1j * z), [-1j * z for z in TAILS]),
    "dawsn": (sp.dawsn, lambda z: mp.sqrt(mp.pi) / 2 * mp.exp(-z * z) * mp.erfi(z), [*TAILS, 1e-9 + 1e-9j, 50 - 3j]),
    "erf": (sp.erf, mp.erf, [*CENTRE, 1 + 9j]),
    "erfc": (sp.erfc, mp.erfc, [*CENTRE, 20 + 3j]),
    "erfi": (sp.erfi, mp.erfi, [*CENTRE, 9 - 1j]),
    "ndtr": (sp.ndtr, lambda z: mp.erfc(-z / mp.sqrt(2)) / 2, [*CENTRE, -25 + 2j]),
    "fresnel sine": (lambda z: sp.fresnel(z)[0], mp.fresnels, [*CENTRE, 1e-4 + 1e-4j, 30 + 0.1j]),
    "fresnel cosine": (lambda z: sp.fresnel(z)[1], mp.fresnelc, [*CENTRE, 30.1 + 0j]),
    "gamma": (sp.gamma, mp.gamma, GAMMA),
    "rgamma": (sp.rgamma, mp.rgamma, [*GAMMA, 0j, -1 + 0j, -7 + 0j, -3 + 1e-9j]),
    "loggamma": (sp.loggamma, mp.loggamma, [*GAMMA, 1e8 + 1e7j, -1e4 + 30j]),
    "psi": (sp.psi, mp.digamma, [*GAMMA, 1e8 + 1e7j]),
    "exp1": (sp.exp1, mp.e1, [*CUT, 200 + 30j]),
    "expi": (sp.expi, mp.ei, [*CUT, 200 + 30j]),
    "wrightomega": (sp.wrightomega, wrightomega, [*CENTRE, *beside(-2 + np.pi * 1j, -2 - np.pi * 1j), 1e6 + 5j, -40j]),
    **{
        f"lambertw {k}": (partial(sp.lambertw, k=k), partial(mp.lambertw, k=k), [*CUT, *beside(-0.2), 1e12j, 1e-8j])
        for k in (0, -1, 1, 5)
    },
    **{
        name: (partial(getattr(sp, name), 1.3), partial(exact, 1.3), [*CUT, 90 - 2j])
        for name, exact in {
            "jv": mp.besselj,
            "yv": mp.bessely,
            "iv": mp.besseli,
            "kv": mp.besselk,
            "hankel1": mp.hankel1,
            "hankel2": mp.hankel2,
            "jve": lambda v, z: mp.besselj(v, z) * mp.exp(-abs(z.imag)),
            "yve": lambda v, z: mp.bessely(v, z) * mp.exp(-abs(z.imag)),
            "ive": lambda v, z: mp.besseli(v, z) * mp.exp(-abs(z.real)),
        }.items()
    },
    **{
        name: (
            partial(getattr(sp, name), 1.3),
            exact,
            [*CUT, 13 + 1j, *beside(-1e3), -150 + 9j, -150 - 9j, 1e5 + 0.5j, 1e5 - 0.5j],
        )
        for name, exact in {
            "kve": lambda z: mp.besselk(1.3, z) * mp.exp(z),
            "hankel1e": lambda z: mp.hankel1(1.3, z) * mp.exp(-1j * z),
            "hankel2e": lambda z: mp.hankel2(1.3, z) * mp.exp(1j * z),
        }.items()
    },
    "spherical_jn": (partial(sp.spherical_jn, 1), spherical(mp.besselj, 1), CUT),
    "spherical_yn": (partial(sp.spherical_yn, 0), spherical(mp.bessely, 0), CUT),
    "spherical_in": (partial(sp.spherical_in, 4), spherical(mp.besseli, 4), CUT),
    "spherical_kn": (partial(sp.spherical_kn, 2), spherical(mp.besselk, 2), CUT),
    "spherical slope": (
        partial(sp.spherical_jn, 0, derivative=True),
        lambda z: mp.cos(z) / z - mp.sin(z) / z**2,
        CENTRE,
    ),
    "airy ai": (lambda z: sp.airy(z)[0], mp.airyai, [*CUT, 30 + 5j]),
    "airy bi slope": (lambda z: sp.airy(z)[3], partial(mp.airybi, derivative=1), CUT),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_agrees_with_mpmath(name):
    f, exact, points = FUNCTIONS[name]
    tape = ax.trace(on_parts(f), np.array([1.1, 0.7]))
    for z in points:
        expected = reference(lambda t, z=z: exact(mp.mpc(z) + t * mp.mpc(DIRECTION)), ORDER)
        np.testing.assert_allclose(series(tape, z, DIRECTION), expected, rtol=1e-9, err_msg=str(z))


@pytest.mark.parametrize(
    ("name", "z"),
    [("wofz", 5 + 0.1j), ("wofz", 3j), ("rgamma", 0.4 + 0j), ("lambertw 0", -0.3 + 0j), ("hankel1e", 9 + 4j)],
)
def test_high_orders(name, z):
    f, exact, _ = FUNCTIONS[name]
    tape = ax.trace(on_parts(f), np.array([1.1, 0.7]))
    np.testing.assert_allclose(series(tape, z, 1 + 0j, 10), reference(lambda t: exact(mp.mpc(z) + t), 10), rtol=1e-9)


@pytest.mark.parametrize("name", ["lambertw 0", "lambertw -1", "loggamma", "exp1", "kv", "hankel1", "hankel2e"])
@pytest.mark.parametrize("conjugate", [False, True])
def test_on_a_cut_the_derivatives_are_those_of_the_value(name, conjugate):
    f, exact, _ = FUNCTIONS[name]

    def along_cut(x):
        y = f(np.conj(x + 0j) if conjugate else x + 0j)
        return np.stack([y.real, y.imag])

    found = ax.trace(along_cut, -1.5).taylor(-2.3, 1.0, ORDER) @ [1, 1j]
    np.testing.assert_allclose([found[0].real, found[0].imag], along_cut(-2.3), rtol=1e-14)
    sides = [reference(lambda t, y=y: exact(mp.mpc(-2.3, y) + t), ORDER) for y in (1e-18, -1e-18)]
    np.testing.assert_allclose(found, min(sides, key=lambda side: abs(side[0] - found[0])), rtol=1e-10)


@pytest.mark.parametrize(
    "point",
    [
        (0.4, 0.8, 0.3),
        (6.5, 0.8, 1e-12),
        (6.5, 0.8, 0.0),
        (20.0, 1.0, 0.0),
        (1e6, 0.5, 2.0),
        (1.5, 1e-7, 0.4),
        (1.5, 0.0, 0.4),
        (0.0, 0.0, 0.4),
    ],
)
def test_voigt_profile(point):
    tape = ax.trace(lambda p: sp.voigt_profile(*p), np.ones(3))
    assert tape(np.array(point)) == sp.voigt_profile(*point)
    for direction in [*np.eye(3), np.array([0.5, 0.7, 0.2])]:
        with mp.workdps(130):  # the wings of a Gaussian are the real part of something far larger
            step = mp.mpf(2) ** -44
            values = [voigt_along(point, direction, k * step) for k in range(-ORDER, ORDER + 1)]
            central = [mp.difference(values[ORDER - k :: 2], k) / (2 * step) ** k for k in range(ORDER + 1)]
        expected = [float(derivative) / factorial(k) for k, derivative in enumerate(central)]
        floor = 0.0 if point[0] else 1e-80  # odd derivatives vanish at the centre
        np.testing.assert_allclose(tape.taylor(np.array(point), direction, ORDER), expected, rtol=1e-9, atol=floor)


def test_airy_has_no_cut():
    slope = ax.grad(lambda x: sp.airy(np.conj(x + 0j))[0].real)
    assert np.isclose(slope(-2.0), sp.airy(-2.0)[1], rtol=1e-13)


def test_lambertw_is_smooth_at_zero():
    tape = ax.trace(lambda x: sp.lambertw(x).real, 1.0)
    np.testing.assert_allclose(tape.taylor(0.0, 1.0, 6), [0] + [(-n) ** (n - 1) / factorial(n) for n in range(1, 7)])


@pytest.mark.parametrize(
    "f",
    [
        sp.wofz,
        sp.lambertw,
        lambda x: sp.lambertw(x, np.array([[0], [-1], [2]]), tol=1e-12),
        lambda x: sp.lambertw(x[0]),
        lambda x: sp.hankel1(0, x),
        lambda x: sp.hankel2e([[1], [2.5]], x),
        lambda x: sp.wofz(x[x > 0]),
        lambda x: sp.wofz(x, out=x + 0j),
        lambda x: sp.fresnel(x)[0] + 1j * sp.fresnel(x)[1],
    ],
)
def test_real_arguments_give_scipys_complex_results(f):
    def checked(x):
        y = f(x)
        assert y.dtype == np.complex128
        return np.stack([y.real, y.imag])

    x = np.array([-2.0, -0.2, 3.0])
    np.testing.assert_allclose(ax.trace(checked, 1.5 * x)(x), checked(x), rtol=1e-14)


@pytest.mark.parametrize("name", ["hankel1", "hankel2", "hankel1e", "hankel2e"])
@pytest.mark.parametrize("x", [2.5, -2.5])
def test_the_order_of_a_hankel_function_of_a_real_argument(name, x):
    def parts(p):
        y = getattr(sp, name)(p[0], p[1])
        return np.stack([y.real, y.imag])

    def exact(t):
        z, side = x + t, 1 if "1" in name else -1
        return getattr(mp, name[:7])(1.3 + t / 2, z) * (mp.exp(-1j * side * z) if name.endswith("e") else 1)

    found = ax.trace(parts, np.ones(2)).taylor(np.array([1.3, x]), np.array([0.5, 1.0]), ORDER) @ [1, 1j]
    np.testing.assert_allclose(found, reference(exact, ORDER), rtol=1e-9)


def test_an_order_that_varies_is_refused_at_a_complex_argument():
    with pytest.raises(ax.TraceError, match="jv of a complex number with respect to its order"):
        ax.trace(lambda v: sp.jv(v, 1 + 1j).real, 1.0)
    slope = ax.grad(lambda x, v: sp.jv(v, 1j * x).real)
    assert np.isclose(slope(1.0, 0.0), sp.i1(1.0)) and np.isclose(slope(1.0, 2.0), -sp.ivp(2, 1.0))


def test_a_branch_point_has_no_derivative():
    with pytest.raises(ax.DerivativeError):
        ax.grad(lambda x: sp.jv(0.5, x + 0j).real)(0.0)


def test_a_long_array_is_computed_in_rounds():
    x = np.linspace(-30, 30, 70_001)
    slope = ax.grad(lambda x: np.sum(sp.wofz(x).real))(x)
    np.testing.assert_allclose(slope, -2 * x * np.exp(-x * x), rtol=1e-11, atol=1e-300)
