"""What tracing cannot vouch for, such as a dropped unit, is compared with plain calls: it is right, or refused."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from replay import X, assert_replays, cases

import algopyx as ax

u = pytest.importorskip("astropy.units")

T = np.array([1.0, 2.0, 3.0, 5.0])
METRES, KILOMETRES, DEGREES = T * u.m, T * u.km, T * u.deg
NULLABLE, INDEX = pd.Series([1, None, 3, 5], dtype="Float64"), pd.Index([1, np.nan, 3, 5])
FRAME = pd.DataFrame({"t": T, "y": T**2, "group": [0, 1, 0, 1]})


@pytest.mark.parametrize(
    **cases(
        lambda x: np.sum((x[0] * METRES - x[1] * METRES**2 / METRES[0]) ** 2),
        lambda x: np.dot(DEGREES, x) * KILOMETRES / METRES,
        lambda x: np.sin(x * (T * u.rad)),
        lambda x: np.array(list(x * METRES / METRES)),
        lambda x: (x * pd.array(T, "Float64")).mean() + np.sum(x * pd.arrays.SparseArray(T)),
        lambda x: ((NULLABLE - x[0]) ** 2).sum() + (x * NULLABLE).std() + (x * NULLABLE > 1).sum(),
        lambda x: np.nansum(x * INDEX),
        lambda x: x * FRAME.group.isin((FRAME.t * x > 0).astype(int)),
        lambda x: x * FRAME.y.take(np.argsort(x * FRAME.t)).to_numpy(),
        lambda x: FRAME.apply(lambda column: column * x[0]).sum(),
        lambda x: FRAME.groupby("group").y.apply(lambda y: y * x[0]).sum(),
    )
)
def test_what_makes_no_difference_is_traced(f):
    assert_replays(f, X)


@pytest.mark.parametrize("x", [X, 0 * X], ids=["anywhere", "where only the slopes differ"])
@pytest.mark.parametrize(
    **cases(
        lambda x: np.array(list(x * KILOMETRES / METRES)),
        lambda x: (x * NULLABLE != 1).sum() * x,
        lambda x: (x * INDEX).max(),
    )
)
def test_what_makes_a_difference_is_refused(f, x):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, x)


def capped(x):
    """Without the units, the cap is a thousand times too low."""
    return np.sum(np.minimum(x * T, np.array(list((0 * x + T) * u.km / u.m))) ** 2)


def test_every_route_compares_at_every_point(each_tier):
    near, far, tape = X / 10, 10 * X, ax.trace(capped, X / 10)
    nested = ax.trace(lambda x: 2 * tape(x), near)
    with ThreadPoolExecutor(1) as pool:
        for route in (
            tape.gradient,
            tape.hessian,
            nested.gradient,
            lambda x: tape.taylor(x, X, 3),
            lambda x: tape.map("gradient", [near, near, x]),
            lambda x: tape.map("gradient", [near, near, x], executor=pool),
        ):
            for _ in range(3):
                route(near)
            with pytest.raises(ax.TraceError, match="Quantity"):
                route(far)
    assert_allclose(tape.gradient(near), 2 * near * T**2)
    assert "plain numbers" in " ".join(tape.report().split())
    with pytest.warns(ax.TapeWarning, match="Quantity") as caught:
        tape.save(io.BytesIO())
    assert caught[0].filename == __file__


def test_a_fit_reaches_a_residual_of_zero():
    def residuals(p):
        return np.array(list(p["slope"] * METRES / u.m)) - 3 * T

    assert_allclose(ax.least_squares(residuals, {"slope": 0.0}).x["slope"], 3)
    assert_allclose(ax.minimize(lambda p: np.sum(residuals(p) ** 2), {"slope": 0.0}).x["slope"], 3)


def test_an_error_of_the_function_itself_stays_what_it_is():
    with pytest.raises(KeyError):
        ax.trace(lambda x: (x * METRES, {}["absent"]), X)


def test_where_no_plain_call_can_tell_it_is_refused():
    with pytest.raises(ax.TraceError, match="Quantity"):
        ax.scan(lambda state, _: (np.array(list(state * METRES / METRES)), None), X, length=2)
