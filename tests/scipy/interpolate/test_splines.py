"""Splines in one variable, against SciPy's values. Knots, values and points all move after the trace."""

import numpy as np
import pytest
from replay import assert_follows, cases
from scipy import interpolate as si
from scipy.integrate import solve_ivp
from versions import OLD_SCIPY

import algopyx as ax

KNOTS = np.array([-1.0, -0.3, 0.25, 1.0, 1.6, 2.5, 3.0])
HEIGHTS = np.array([[1.0, 3.0, -1.0, 0.5, 0.9, 2.2, 2.4], [0.2, 0.5, 1.5, 1.7, -0.6, 0.3, -1.1]])
POINTS = np.array([-1.4, 0.5, 2.8, 3.3, -0.55, 1.45])
X = np.concatenate([KNOTS, HEIGHTS.ravel(), POINTS])
TRACED_AT = np.concatenate([np.arange(7.0) - 2.5, HEIGHTS[::-1, ::-1].ravel(), np.linspace(-0.9, 2.9, 6)])


def follows(f, mixes=("xyp",), **options):
    """Each mix names which of the knots x, the values y and the points p are traced."""

    def results(z):
        traced = {"x": z[:7], "y": z[7:21].reshape(2, 7), "p": z[21:]}
        for mix in mixes:
            yield from f(
                *(traced[name] if name in mix else plain for name, plain in zip("xyp", (KNOTS, HEIGHTS, POINTS)))
            )

    return assert_follows(results, TRACED_AT, X, **options)


def closed(y):
    return np.concatenate([y[..., :-1], y[..., :1]], axis=-1)


@pytest.mark.parametrize("n", [2, 3, 4, 7])
def test_boundary_conditions(n):
    def f(x, y, p):
        x, y = x[:n], y[:, :n]
        for ends in ("not-a-knot", "natural", ("not-a-knot", (2, p[:2])), ((1, y[:, 1]), "not-a-knot")):
            yield si.CubicSpline(x, y, 1, ends)(p)
        yield si.CubicSpline(x, y[0], bc_type=((2, p[0]), "clamped")).c
        yield si.CubicSpline(x, closed(y[0]), bc_type="periodic")(p)

    follows(f, slack=10)


@pytest.mark.parametrize("n", [2, 3, 7])
def test_splines_with_local_slopes(n):
    def f(x, y, p):
        x, y = x[:n], y[:, :n]
        yield si.PchipInterpolator(x, y, axis=-1)(p)
        yield si.pchip_interpolate(x, y[0], p, 1)
        yield si.CubicHermiteSpline(x, y[0], y[1], extrapolate=False)(p)
        for method in ("akima", "makima") if n > 2 else ():
            yield si.Akima1DInterpolator(x, y.T, method=method)(p)

    follows(f)


@pytest.mark.parametrize("mix", ["p", "y", "xyp"])
@pytest.mark.parametrize("make", [si.CubicSpline, si.make_interp_spline])
def test_methods(make, mix):
    def f(x, y, p):
        spline = make(x, y, axis=1)
        yield from (spline(p.reshape(2, 3), nu) for nu in (0, 1, 3, 4))
        yield from (spline.derivative(2)(p[1]), spline.antiderivative(2)(p), spline(p[:0]))
        for extrapolate in (True, False, "periodic"):
            yield spline(p, extrapolate=extrapolate)
            yield spline.integrate(p[2], p[4], extrapolate)
            yield make(x, y[0]).integrate(3 * p[0], p[3], extrapolate)

    follows(f, [mix])


@pytest.mark.parametrize("k", range(6))
def test_interpolating_b_splines(k):
    def f(x, y, p):
        yield si.make_interp_spline(x, y.T, 2 if OLD_SCIPY and k == 4 else k)(p)
        for n in (3, 7):
            spline = si.make_interp_spline(x[:n], closed(y[0, :n]), k, bc_type="periodic")
            yield from (spline(p), spline.t, spline.c)

    follows(f, ["xyp", "y"], slack=30)


def test_conditions_and_knots_of_b_splines():
    def f(x, y, p):
        yield si.make_interp_spline(x, y, bc_type=("natural", [(1, p[:2])]), axis=1)(p)
        yield si.make_interp_spline(x, y[0], 2, bc_type=(None, "clamped"))(p)
        yield si.make_interp_spline(x, y[0], 5, bc_type=([(1, p[0]), (3, 0.5)], [(2, p[1]), (1, 0.0)]))(p)
        t = np.concatenate([[x[0] - 0.1] * 3, 0.4 * x[1:-2] + 0.6 * x[2:-1], [x[-1] + 0.2] * 3])
        yield si.make_interp_spline(x, y[1], 2, t)(p)

    follows(f, slack=30)


@pytest.mark.parametrize("mix", ["p", "y", "x", "xyp"])
def test_splines_from_their_coefficients(mix):
    def f(x, y, p):
        yield si.PPoly(y[:, :6], x)(p)
        yield si.PPoly(y[:, 1:], x[::-1], False).antiderivative()(p)
        yield si.BSpline(x, y, 2, "periodic", axis=1)(p)
        yield si.BSpline(x[[0, 0, 0, 2, 2, 4, 6, 6, 6]], y[0], 2)(p, 1)
        yield si.BSpline(x[[0, 0, 0, 2, 4, 6, 6, 6]], y[0], 1)(p)  # the outer pieces are empty

    follows(f, [mix])


@pytest.mark.parametrize("mix", ["p", "xyp"])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_fitpack(k, mix):
    def f(x, y, p):
        tck, spline = si.splrep(x, y[0], k=k), si.InterpolatedUnivariateSpline(x, y[1], k=k, ext="const")
        yield from (si.splev(p, tck, der, ext) for der in (0, 1) for ext in (0, 1, 3))
        yield from (spline(p), spline.antiderivative()(p[1]), spline.integral(p[3], p[4]), spline.get_coeffs())
        yield si.UnivariateSpline(x, y[0], k=k, s=0).derivative()(p)
        yield si.UnivariateSpline(KNOTS, HEIGHTS[0], k=k, s=2.0)(p)
        yield from si.splev(p, si.splprep(HEIGHTS, u=KNOTS, k=k, s=0)[0])

    follows(f, [mix])


@pytest.mark.parametrize(
    "kind", ["linear", "nearest", "nearest-up", "previous", "next", "zero", "slinear", "quadratic", "cubic", 5]
)
def test_interp1d(kind):
    def f(x, y, p):
        yield si.interp1d(x[::-1], y[0], kind)(p[1])
        yield si.interp1d(x, y, kind, fill_value="extrapolate")(p.reshape(3, 2))
        yield si.interp1d(x, y.T, kind, 0, bounds_error=False, fill_value=(p[:2], 7.0), assume_sorted=True)(p)
        yield si.interp1d(np.arange(-2, 5), y[0], kind, bounds_error=False)(2.2 * p)

    follows(f, ["p", "xyp"], slack=10)


@pytest.mark.parametrize("kind", ["linear", "nearest", "nearest-up", "previous", "next", "zero", "cubic"])
def test_interp1d_on_knots_between_them_and_at_nan(kind):
    points = np.append(np.arange(-1, 7.5, 0.5), np.nan)
    for y in (HEIGHTS[0], np.where(KNOTS == 1, np.nan, HEIGHTS[0]), HEIGHTS):
        table = si.interp1d(np.arange(7.0), y, kind, bounds_error=False)
        np.testing.assert_allclose(ax.trace(table, points + 0.1)(points), table(points), atol=1e-13)


def test_tables_inside_a_loop_and_an_inner_derivative():
    table = si.interp1d(KNOTS, HEIGHTS[0])

    def step(state, _):
        rebuilt = si.CubicSpline(KNOTS + 0.1 * state, HEIGHTS[1] * state)(0.7)
        return 0.3 * table(state) + 0.1 * si.interp1d(KNOTS, HEIGHTS[0] * state, "cubic")(0.4) + 0.1 * rebuilt, None

    def f(x):
        state = x[0]
        if not hasattr(x, "_storage"):
            for _ in range(3):
                state = step(state, None)[0]
            return state, si.CubicSpline(KNOTS, x[0] * HEIGHTS[0])(x[1], 1)
        return ax.scan(step, state, np.zeros(3))[0], ax.grad(si.CubicSpline(KNOTS, x[0] * HEIGHTS[0]))(x[1])

    assert_follows(f, np.array([2.0, 0.1]), np.array([0.6, 1.3]))


@pytest.mark.parametrize(
    **cases(
        lambda x: si.interp1d(KNOTS, HEIGHTS[0])(x[1]),
        lambda x: si.CubicSpline(x, KNOTS[:3])(0.5),
        lambda x: si.CubicSpline(KNOTS[:3], [x[0], 1.0, np.maximum(x[0], x[1] - 1)], bc_type="periodic")(0.5),
        lambda x: si.PchipInterpolator(KNOTS[:3], np.where(x > 3, np.inf, x))(0.5),
        lambda x: si.make_interp_spline(x, KNOTS[:3], 2)(0.5),
        lambda x: si.BSpline([-1.0, *x], KNOTS, 1)(0.5),
        lambda x: si.splev(x[1], si.splrep(KNOTS, HEIGHTS[0]), ext=2),
    )
)
def test_a_replay_fails_where_scipy_does_and_the_function_may_catch_that(f):
    def catching(x):
        try:
            return f(x)
        except ValueError:
            return x[0]

    good, bad = np.array([0.0, 1.0, 2.0]), np.array([0.0, 4.0, 2.0])
    tape = ax.trace(f, good)
    with pytest.raises(ValueError, match=r"test_splines\.py"):
        tape(bad)
    np.testing.assert_allclose(tape(good), f(good), atol=1e-14)
    for first, then in ((good, bad), (bad, good)):
        np.testing.assert_allclose(ax.trace(catching, first)(then), catching(then), atol=1e-14)


def test_tables_whose_values_are_replaced():
    line, grid = si.interp1d(KNOTS, HEIGHTS[0]), si.RegularGridInterpolator((KNOTS,), HEIGHTS[0].copy())

    def f(x):
        line.y, grid.values[...] = HEIGHTS[1], x[7:14]
        return line(x[22]), grid(x[22:24])

    assert_follows(f, TRACED_AT, X)


def test_a_table_in_a_differential_equation():
    """The state is the integral of the table, which the right-hand side reads only inside its bounds."""

    def f(y):
        rate = si.interp1d(KNOTS, y, "previous")
        return solve_ivp(lambda t, u: [rate(t) if t < 3 else 0.0], (-1, 4), [0.0], rtol=1e-10, atol=1e-12).y[0, -1]

    np.testing.assert_allclose(ax.trace(f, HEIGHTS[0]).gradient(HEIGHTS[1]), [*np.diff(KNOTS), 0], atol=1e-9)


def test_a_spline_that_outlives_the_trace_is_scipy_s():
    kept, template = [], si.BSpline(np.arange(11.0), np.zeros(7), 3)

    def f(y):
        template.c = y
        kept.append(si.CubicSpline(KNOTS, y))
        return kept[0](0.5) + template(5.5)

    value = ax.trace(f, HEIGHTS[0])(HEIGHTS[0])
    assert type(kept[0]) is si.CubicSpline and kept[0].roots().size
    np.testing.assert_allclose(kept[0](0.5) + template(5.5), value)


@pytest.mark.parametrize(
    **cases(
        lambda y: si.CubicSpline(KNOTS, y).roots(),
        lambda y: si.UnivariateSpline(KNOTS, y)(0.5),
        lambda y: si.UnivariateSpline(KNOTS, HEIGHTS[0], s=y[0])(0.5),
        lambda y: si.InterpolatedUnivariateSpline(KNOTS, y, bbox=[-2, 4])(0.5),
        lambda y: si.InterpolatedUnivariateSpline(KNOTS, y).roots(),
        lambda y: si.splrep(KNOTS, y, per=1),
        lambda y: si.BPoly(HEIGHTS[:, 1:], KNOTS)(y),
        lambda y: si.make_lsq_spline(KNOTS, y, [-1, -1, 1, 3, 3], 1)(0.5),
    )
)
def test_refusals(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, HEIGHTS[0])
