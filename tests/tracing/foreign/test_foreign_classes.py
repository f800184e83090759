"""Data whose class gives it a meaning keeps that meaning, or is refused."""

import types

import numpy as np
import pytest
from replay import X, assert_replays, cases

import algopyx as ax

T = np.array([10.0, 30.0, np.nan, 60.0])


class Gappy(np.lib.mixins.NDArrayOperatorsMixin):
    """A wrapper whose sum leaves NaN out."""

    def __init__(self, data):
        self.data = data

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.data, dtype)

    def __float__(self):
        return float(self.data)

    def __array_ufunc__(self, ufunc, method, *inputs, **options):
        return Gappy(ufunc(*[a.data if type(a) is Gappy else a for a in inputs]))

    def sum(self):
        return np.nansum(self.data)


class Doubled:
    """A wrapper by the older protocol."""

    __array_priority__ = 20

    def __array__(self, dtype=None, copy=None):
        return np.ones(4)

    def __rmul__(self, other):
        return 2 * other


class Joined:
    def __array__(self, dtype=None, copy=None):
        return np.ones(4)

    def __array_function__(self, function, types, args, kwargs):
        return 3 * args[0]


class Tagged(np.ndarray):
    def __array_finalize__(self, source):
        self.tag = "plain"


@pytest.mark.parametrize(
    **cases(
        lambda x: (x[0] * (Gappy(T) + x[1])).sum() + (x * Gappy(T)).sum() + np.hypot(x, Gappy(T)).sum(),
        lambda x: (float(x[0]) * Gappy(T)).sum() + float(Gappy(x[1]) * 2),
        lambda x: np.asarray(x * Gappy(X)) + np.dot(x, Gappy(X) * x[0]),
        lambda x: Gappy(X) * x,
        lambda x: x * Doubled(),
        lambda x: np.dot(x, Joined()),
        lambda x: np.sin(x * X.view(Tagged)) * np.ma.array(X) * X.view(np.recarray),
    )
)
def test_the_protocols_are_followed(f):
    assert_replays(f, X)


def test_a_memory_map_is_an_array(tmp_path):
    data = np.memmap(tmp_path / "data", float, "w+", shape=4)
    data[:] = X
    assert_replays(lambda x: x * data, X)


@pytest.mark.parametrize(
    ("members", "use"),
    [
        ({"__array_ufunc__": lambda self, ufunc, method, *inputs: np.ones(4)}, np.add),
        ({"__array_wrap__": lambda self, result, *_: np.asarray(result) % 360}, np.add),
        ({"__getitem__": lambda self, k: np.asarray(self)[k - 1 if type(k) is int else k]}, lambda x, a: (x * a)[1]),
        ({"__rmul__": lambda self, other: 0.0}, lambda x, a: x * a),
        ({"sum": lambda self: 0.0}, lambda x, a: (x[0] * a).sum()),
    ],
)
def test_a_subclass_that_computes_in_its_own_way_is_followed_or_refused(members, use):
    data = X.view(type("Angles", (np.ndarray,), members))
    assert_replays(lambda x: use(x, data), X)
    with pytest.raises(ax.TraceError, match=r"(?s)Angles.*test_foreign_classes.py"):
        ax.trace(lambda x: use(x, data), X, patch=False)


def test_a_refusal_that_was_caught_explains_the_error_that_follows():
    class Unit:
        def __rmul__(self, number):
            try:
                return np.asarray(number).view(np.recarray)
            except TypeError:
                return NotImplemented

    with pytest.raises(ax.TraceError, match="recarray"):
        ax.trace(lambda x: x[0] * Unit(), X)


def test_only_the_package_array_api_compat_gets_its_own_namespace():
    module = types.ModuleType("some.array_api_compat")
    exec("def namespace(x): return x.__array_namespace__()", vars(module))
    assert_replays(lambda x: module.namespace(x).sum(x**2), X)


@pytest.mark.parametrize(
    "model",
    [
        lambda x, a: (x[0] * (a + x[1])).sum(),
        lambda x, a: float(((a * x - a[::-1]) ** 2).mean("t")),
        lambda x, a: np.exp(-x[0] * a / 100).sel(t=[1, 3]),
        lambda x, a: np.sum(x * a) + (x * a).std().values + np.maximum(x[0], a).max().item(),
        lambda x, a: (x[0] * a + a.rename(t="u") * x[1]).sum("u").fillna(x[2]),
        lambda x, a: np.clip(a, x[0], 40 * x[2]).sum() + np.clip(x, a, 50).sum() + a.where(a > 20 * x[0], x[1]).sum(),
        lambda x, a: np.dot(x, a.fillna(0) * x[0]) + a.copy(data=x).isel(t=0).data,
    ],
)
def test_xarray(model):
    a = pytest.importorskip("xarray").DataArray(T, coords={"t": [3, 1, 0, 2]})
    assert_replays(lambda x: model(x, a), X)


@pytest.fixture(scope="module")
def units():
    return pytest.importorskip("pint").UnitRegistry()


@pytest.mark.parametrize(
    "model",
    [
        lambda x, u: np.sin(x[0] * (X * u.degree)).magnitude,
        lambda x, u: (x * u.km + x[0] * u.m).to("m").magnitude,
        lambda x, u: (x / (X * u.hour) * (3 * u.km)).m_as("m/s").sum(),
        lambda x, u: np.dot(x, X * u.km).m_as("m") + np.sum(u.Quantity(x, "degC").to("K")).m,
        lambda x, u: np.where(x > 0, x * u.km, X * u.m).m_as("m"),
        lambda x, u: float(x[0] * (2 * u.km) / (3 * u.m)),
    ],
)
def test_pint(model, units):
    assert_replays(lambda x: model(x, units), X)
