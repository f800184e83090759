"""Complex ufuncs: values and signs of zeros against NumPy, and derivatives against mpmath."""

import cmath
import itertools

import mpmath
import numpy as np
import pytest
from numpy_calls import rows

import algopyx as ax

INVERSES = {f"arc{name}": getattr(mpmath, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
FUNCTIONS = {
    **{
        name: getattr(mpmath, name)
        for name in ["sqrt", "exp", "expm1", "log", "log10", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh"]
    },
    **INVERSES,
    "exp2": lambda z: 2**z,
    "log2": lambda z: mpmath.log(z, 2),
    "reciprocal": lambda z: 1 / z,
    "sinc": mpmath.sincpi,
}
ROWS = {name: (getattr(np, name), reference) for name, reference in FUNCTIONS.items()}
ROWS["power"] = (lambda z: z ** (0.3 - 1.25j),) * 2
ROWS["tower"] = (lambda z: z**z,) * 2
ROWS["whole powers"] = (lambda z: z**7 + z**-4,) * 2
# Each cut lies on an axis, and the sign of the zero is the side.
AXES = [complex(*p[::step]) for p in itertools.product((-2.5, -0.6, 0.6, 2.5), (0.0, -0.0)) for step in (1, -1)]
POINTS = np.array([*AXES, 0.3 + 0.8j, -1.7 - 0.2j])
EDGES = np.array([complex(a, b) for a in (-2.0, -0.0, 0.0, 0.5) for b in (-3.0, -0.0, 0.0, 0.25)])


def traced(function, points):
    """The function of floats that gives this one of complex numbers, traced elsewhere."""
    return ax.trace(lambda x: function(x.view(complex)), np.linspace(0.1, 0.9, 2 * points.size))


def assert_same(actual, expected):
    """To rounding, and with the same sign for each zero."""
    np.testing.assert_allclose(actual, expected, rtol=1e-14, atol=1e-300)
    for ours, theirs in ((actual.real, expected.real), (actual.imag, expected.imag)):
        zeros = (theirs == 0) & np.isfinite(expected)
        np.testing.assert_array_equal(np.signbit(ours[zeros]), np.signbit(theirs[zeros]))


@pytest.mark.parametrize("name", ROWS)
def test_three_orders_agree_with_mpmath_on_both_sides_of_each_cut(name):
    function, reference = ROWS[name]
    direction = np.full(POINTS.shape, 0.6 - 0.7j)
    series = traced(function, POINTS).taylor(POINTS.view(float), direction.view(float), 3)
    np.testing.assert_allclose(series[0], function(POINTS), rtol=1e-13)
    with mpmath.workdps(40):
        for z, ours in zip(POINTS, series.T):
            beside = mpmath.mpc(*[part or np.copysign(1e-30, part) for part in (z.real, z.imag)])
            along = 1 if z.imag == 0 else 1j  # which never crosses the cut
            expected = mpmath.taylor(lambda t, at=beside, step=along: reference(at + step * t), 0, 3)
            expected = [complex(term) * (direction[0] / along) ** k for k, term in enumerate(expected)]
            np.testing.assert_allclose(ours, expected, rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize(
    "source",
    rows("""
    z+w ;; z-w ;; z*w ;; z/w ;; z+r ;; r-z ;; z-r ;; r*z ;; z/r ;; r/z ;; 1j*r ;; r*-2j ;; r-1j*r ;; -2.0*z ;; 1/z
    z/-2 ;; z/3j ;; z+0j ;; 0-z ;; z**2 ;; z**3 ;; z**5 ;; z**-2 ;; z**0.5 ;; np.reciprocal(z) ;; np.sqrt(z)
    np.log(z) ;; np.angle(z) ;; np.exp(z) ;; np.sin(z) ;; np.cosh(z) ;; np.exp(1j*r) ;; np.sqrt(-r+0j) ;; np.sign(z)
    np.sqrt(1/(r+0j)) ;; np.arctan(z) ;; np.arcsin(z) ;; np.maximum(z,w) ;; z==w ;; z<w ;; z>=r ;; np.where(r>0,z,w)
    np.logical_xor(z,w) ;; w[[5,1,2]] ;; np.sqrt(np.concatenate([w,w.conj()])) ;; np.angle(np.roll(w,3)*2)
    np.log(np.array([*w[:6],np.conj(r[0]+0j),1j])) ;; np.append((r+0j).conj(),-1)**0.3 ;; np.arctan(np.pad(w[8:],1)*2j)
    np.sqrt(np.append(np.append(w,1)*3,r)[[1,2,17]])
    """),
)
def test_zeros_have_the_signs_that_numpy_gives_them(source, each_tier):
    def function(z):
        z, w = z[:, None], z
        if "z**" in source:
            z = z[:5]  # NumPy gives any power of zero positive zeros
        return eval(source, {"np": np, "z": z, "w": w, "r": w.real})

    with np.errstate(all="ignore"):
        expected = function(EDGES)
    actual = traced(function, EDGES)(EDGES.view(float))
    finite = np.isfinite(expected)
    assert np.array_equal(np.isfinite(actual), finite)
    assert_same(actual[finite], expected[finite] * 1.0 if expected.dtype == bool else expected[finite])


def test_the_vector_loops_are_accurate_at_every_scale():
    rng = np.random.default_rng(0)
    z = (rng.normal(size=(2000, 2)) * 10.0 ** rng.uniform(-3, 3, (2000, 2))).view(complex).ravel()
    z[:500] *= 10.0 ** rng.uniform(-300, 300, 500)
    z[500:1000] = np.exp(1j * z[500:1000].real) * 1.01
    for function in (np.abs, np.angle, np.sqrt, np.log, np.reciprocal, np.sign):
        np.testing.assert_allclose(traced(function, z)(z.view(float)), function(z), rtol=1e-15)


@pytest.mark.parametrize("size", [1e-300, 1e-170, 1e170, 1e300])
def test_quotients_and_moduli_neither_overflow_nor_underflow(size, each_tier):
    def f(x):
        z, w = x.view(complex)
        return (z / w).imag + abs(z) / abs(w) + np.log(z / w).real + np.angle(z)

    x = np.array([3.0, -4.0, 1.0, 2.0])
    tape = ax.trace(f, x)
    assert tape(x * size) == pytest.approx(f(x), rel=1e-14)
    np.testing.assert_allclose(tape.gradient(x * size) * size, tape.gradient(x), rtol=1e-13)


def test_a_quotient_by_zero_or_infinity_is_numpys():
    z = np.array([0j, complex(np.inf, 1), complex(2, -np.inf)])
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(traced(lambda z: (2 - 1j) / z, z)(z.view(float)), (2 - 1j) / z)


def test_even_powers_of_the_modulus_and_whole_powers_are_smooth_at_zero(each_tier):
    def f(x):
        z = x[:1] + 1j * x[1:]
        return np.sum(abs(z) ** 2 + np.abs(z) ** 4 + np.square(abs(z))) + np.sum(z ** np.arange(5)).real

    series = ax.trace(f, np.ones(2)).taylor(np.zeros(2), np.array([1.0, 2.0]), 5)
    expected = [((1 + 2j) ** k).real for k in range(5)] + np.array([0, 0, 10, 0, 25])
    np.testing.assert_allclose(series, [*expected, 0])


def test_the_modulus_has_a_kink_at_zero_and_the_root_no_slope():
    tape = ax.trace(lambda x: abs(x[0] + 1j * x[1]), np.ones(2))
    assert not tape.gradient(np.zeros(2)).any()
    with pytest.raises(ax.DerivativeError):
        tape.hessian(np.zeros(2))
    with pytest.raises(ax.DerivativeError):
        ax.grad(lambda x: np.sqrt(x[0] + 1j * x[1]).real)(np.zeros(2))


@pytest.mark.parametrize("is_argument", [False, True])
def test_a_traced_power_of_a_base_that_has_a_zero(is_argument):
    s = 1j * np.array([0.0, 0.5, 20.0])
    tape = ax.trace(lambda p, base: (base if is_argument else s) ** p, 0.5, s)
    logs = np.array([0, *np.log(s[1:])])
    np.testing.assert_allclose(tape.taylor(0.8, 1.0, 2, s), [s**0.8, s**0.8 * logs, s**0.8 * logs**2 / 2])
    np.testing.assert_array_equal(tape(0.0, s), 1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::algopyx.TapeWarning")
def test_a_singular_entry_that_is_not_selected_does_no_harm(each_tier):
    def f(x):
        z = x * (1 + 2j)
        return np.sum(np.where(x != 0, np.log(z) + 1 / z + z**0.3, 1j)).imag

    x, step = np.array([0.0, 2.0]), np.array([0.0, 1e-6])
    tape, slope = ax.trace(f, x + 1), (f(x + step) - f(x - step)) / 2e-6
    np.testing.assert_allclose(tape.vjp(x, 1.0)[1], slope, rtol=1e-7)


def test_a_sparse_hessian_passes_through_complex_steps():
    x = np.arange(3.0, 19)
    tape = ax.trace(lambda x: np.sum(abs(np.sqrt(x[1:] + 1j * x[:-1]) / (2 - x[1:]))), x + 1)
    sparse = tape.hessian(x, sparse=True)
    assert sparse.nnz == 46
    np.testing.assert_allclose(sparse.toarray(), tape.hessian(x), atol=1e-15)


def test_sine_and_cosine_in_one_loop_are_those_of_two(each_tier):
    x = np.concatenate([np.random.default_rng(0).normal(size=997) * 30, [0.0, -0.0, np.pi, 1e9, np.inf]])
    both = ax.trace(lambda x: (np.sin(x), np.cos(x)), x)(x)
    np.testing.assert_array_equal(both, [ax.trace(function, x)(x) for function in (np.sin, np.cos)])


def test_complex_and_cmath_take_traced_numbers():
    def f(x):
        z = complex(x[0], x[1])
        results = [
            getattr(cmath, name)(z) for name in ["sqrt", "exp", "log", "log10", "sin", "acos", "atanh", "tan", "phase"]
        ]
        results += [*cmath.polar(z), cmath.rect(x[0], x[1]), cmath.log(z, 3), cmath.sqrt(x[0]), complex(z, z)]
        results += [complex(x[0]), complex(imag=x[1]), np.complex128(x[0]), cmath.sqrt(complex(x[0], -0.0))]
        assert isinstance(z, complex) and cmath.isfinite(z) and not cmath.isnan(z)
        return np.array(results)

    tape, x = ax.trace(f, np.array([0.3, 0.4])), np.array([-0.7, 1.5])
    np.testing.assert_allclose(tape(x), f(x))
    np.testing.assert_allclose(tape.jvp(x, np.ones(2)), (f(x + 1e-6) - f(x - 1e-6)) / 2e-6, rtol=1e-7, atol=1e-9)
    with pytest.raises(ValueError, match="domain"):
        tape(np.zeros(2))


@pytest.mark.parametrize("name", ["sqrt", "log", "log2", "log10", "arcsin", "arccos", "arctanh"])
def test_the_dtype_of_emath_follows_the_values(name):
    function = getattr(np.emath, name)
    tape = ax.trace(function, np.array([0.2, 0.5]))
    for x in (np.array([0.3, 0.9]), np.array([0.3, -1.5])):
        assert tape(x).dtype == function(x).dtype
        np.testing.assert_allclose(tape(x), function(x))
        np.testing.assert_allclose(tape.jvp(x, np.ones(2)), (function(x + 1e-6) - function(x - 1e-6)) / 2e-6, 1e-7)
