"""A traced array that is viewed as a subclass of ndarray runs that class's own code, as a plain one does."""

import copy
import math
import types

import numpy as np
import pytest
from replay import M, X, assert_replays, cases
from scipy import special

import algopyx as ax


class Named(np.ndarray):
    def __new__(cls, data, name="first"):
        array = np.asarray(data).view(cls)
        array.name = name
        return array

    def __array_finalize__(self, source):
        self.name = getattr(source, "name", None)


class Wrapping(Named):
    """By the protocol that came before `__array_ufunc__`."""

    __array_priority__ = 5

    def __array_wrap__(self, array, context=None, return_scalar=False):
        result = super().__array_wrap__(array, context, return_scalar)
        result.name = (context and context[0].__name__, return_scalar)
        return result


class Scaled(np.ndarray):
    """Its numbers count in multiples of `scale`."""

    def __new__(cls, data, scale):
        array = np.array(data, dtype=float, subok=True).view(cls)
        array.scale = scale
        return array

    def __array_finalize__(self, source):
        self.scale = getattr(source, "scale", 1.0)

    def __array_ufunc__(self, ufunc, method, *inputs, out=None, **options):
        inputs = [a.view(np.ndarray) * a.scale if isinstance(a, Scaled) else a for a in inputs]
        if out is None:
            return type(self)(super().__array_ufunc__(ufunc, method, *inputs, **options), 1.0)
        super(Scaled, self).__array_ufunc__(ufunc, method, *inputs, out=(out[0].view(np.ndarray),), **options)  # noqa: UP008
        out[0].scale = 1.0
        return out[0]

    def __float__(self):
        return float(self.view(np.ndarray)) * self.scale


class Sided(np.ndarray):
    def __mul__(self, other):
        return 2 * np.asarray(self) * np.asarray(other)

    def __rmul__(self, other):
        return 3 * np.asarray(self) * np.asarray(other)


class MoreSided(Sided):
    def __rmul__(self, other):
        return 5 * np.asarray(self) * np.asarray(other)


USES = """a; a[0]; a[0, 0]; a[0, 0, ...]; a[a > 0]; a[[1, 0]]; a.T; a.mT; a.real; a.imag; a.copy(); copy.copy(a)
copy.deepcopy(a); a.ravel(); a.flatten(); a.reshape(-1); a.squeeze(); a.diagonal(); a.take(0); a.take([1]); a.view()
a.view(np.ndarray); a.view(type=Named); a.astype(float); a.astype(float, subok=False); a.repeat(2); a.round(1); a.conj()
a.sum(); a.sum(0); a.prod(); a.max(1); a.min(); a.mean(); a.mean(0); a.std(); a.var(1); a.cumsum(); a.cumprod(1)
a.trace(); a.clip(0, 1); a.any(); a.argsort(); a.argmax(); a.argmax(0); a.dot(a); a[0].dot(a[0]); a.item(0); a.tolist()
list(a)[1]; -a; +a; abs(a); a + 1; 2 / a; a**2; 2**a; a @ a; a // 0.3; a % 0.3; divmod(a, 0.3)[1]; a > 0; a == a
np.float64(2) * a; S * a; S @ a; S > a; b * a; a - b; b[0, 0] * a; p * b; b * p; p * a; a * p; p > b; b[0, 0] + p; p @ b
np.sin(a); np.add.outer(a, a); np.add.reduce(a); np.add(a, 1, subok=False); special.erf(a); np.modf(a)[0]
np.asarray(a); np.asanyarray(a); np.array(a); np.array(a, subok=True, ndmin=3); np.ascontiguousarray(a); np.sum(a)
np.mean(a, 0); np.sort(a); np.transpose(a); np.concatenate([a, b]); np.stack([b, a]); np.vstack([p, b]); np.dot(b, a)
np.dot(a, S); np.dot(b, p); np.inner(a, a); np.where(a > 0, a, b); np.zeros_like(a); np.ones_like(a, subok=False)
np.atleast_3d(a); np.clip(a, 0, 1); np.outer(a, a); np.einsum("ij->j", a); np.interp(a, [-9, 9], [0, 1]); np.cumsum(a)
np.linalg.inv(a); np.linalg.solve(S, a); np.linalg.det(a); np.linalg.norm(a); np.linalg.svd(a)[1]; np.array([a, a])"""
# On a subclass that only carries attributes, these give a bare array.
MORE_USES = """np.diff(a); np.roll(a, 1); np.tile(a, 2); np.trapezoid(a); np.average(a, 0, X[:3]); np.kron(a, a)
np.median(a, 0); np.append(a, a); np.cross(a, a[::-1]); np.diag(a); np.flip(a); np.gradient(a)[0]; np.nansum(a, 0)
np.tensordot(a, a); np.polyval([1, 2], a); np.broadcast_to(a, (2, 3, 3), subok=True); np.copy(a); np.triu(a)
np.meshgrid(a[0], a[1])[0]; np.expand_dims(a, 0); np.moveaxis(a, 0, 1); np.isclose(a, 1); np.nan_to_num(a)
np.percentile(a, 30, 0); np.ptp(a); np.delete(a, 0); np.insert(a, 0, 1.0); np.sinc(a)
np.column_stack([a, b]); np.split(a, 3)[0]; np.unique(a); np.linalg.matrix_power(a, 2); np.allclose(a, b); np.real(a)"""
S = M[:, :3]


@pytest.mark.parametrize(
    ("make", "uses"),
    [(Named, USES), (Wrapping, f"{USES}\n{MORE_USES}"), (lambda data: Scaled(data, 0.5), f"{USES}\n{MORE_USES}")],
    ids=["attributes", "wrap", "ufunc"],
)
def test_results_have_the_class_and_the_attributes_that_numpy_gives(make, uses):
    def described(x, use):
        result = eval(use, globals() | {"a": make(x), "b": x.T, "p": make(S), "copy": copy, "special": special})
        has_class = isinstance(result, (Named, Scaled))
        seen.append((result.__class__, dict(vars(result))) if has_class else isinstance(result, np.ndarray))
        return np.asarray(result)

    faults = []
    for use in uses.replace("\n", "; ").split("; "):
        seen = []
        try:
            expected = described(S * 1.01, use)
        except (TypeError, ValueError, IndexError, AttributeError):  # the class is too simple for this
            continue
        try:
            found = ax.trace(lambda x, use=use: described(x, use), S)(S * 1.01)
            np.testing.assert_allclose(found, expected, 1e-12, 1e-14)
            assert seen[0] == seen[1], seen
        except Exception as error:
            faults.append(f"{use}: {error!r}"[:300])
    assert not faults, "\n".join(faults)


class Unit:
    """It leaves a product to any class that it does not know exactly."""

    __array_priority__ = 10

    def __rmul__(self, array):
        return Named(1000 * array) if type(array) is Named else array.__mul__(self)


def added_in_place(x):
    total = same = Scaled(X, 2.0)
    total += Scaled(x, 3.0)
    other = Scaled(X, 2.0)
    other *= x
    return same * other


def written_through_a_view(x):
    y = x * 2
    a = Named(y)
    a[1:][0] = x[2] ** 2
    a *= x
    return y


@pytest.mark.parametrize(
    **cases(
        lambda x: np.sin(Scaled(x, 3.0) * Scaled(X, 0.5)).sum() + Scaled(X, 2.0) * x + x[0] / Scaled(X, 4.0),
        lambda x: math.sin(Scaled(x[0], 3.0)) + float(Scaled(x[1], 2.0)),
        lambda x: np.asarray(Scaled(X, x[0]) + 1),
        lambda x: x * X.view(Sided) + X.view(Sided) * x + X * x.view(Sided) + x.view(Sided) * X + x * x.view(Sided),
        lambda x: X.view(Sided) * x.view(Sided) + x.view(Sided) * X.view(MoreSided) + X.view(Sided) * x.view(MoreSided),
        lambda x: x.view(Sided) * x.view(MoreSided) + X.view(MoreSided) * x.view(Sided),
        lambda x: float(x[0]) * X.view(Sided) + x[0] * X.view(Sided) + 2.0 * x.view(Sided) + X[0] * x.view(Sided),
        lambda x: special.logsumexp(Named(x)) + np.sum([Named(x), Named(x)]),
        lambda x: np.sin(Named(x) * Unit()),
        lambda x: abs(np.exp(1j * Scaled(x, 2.0).view(Named)) + 1) + (Named(x + 2j) * x).imag,
        lambda x: np.array([Named(x * 1j), x]).imag + np.fft.fft(Named(x * 1j)).real + (Named(1j * X) * x).imag,
        added_in_place,
        written_through_a_view,
    )
)
def test_the_class_computes(f):
    assert_replays(f, X)


def test_a_class_is_followed_without_plain_calls_at_each_replay():
    calls = []
    tape = ax.trace(lambda x: (calls.append(1), np.sin(Scaled(x, 3.0)).sum())[1], X)
    before = len(calls)
    np.testing.assert_allclose(tape.hessian(2 * X), np.diag(-9 * np.sin(6 * X)), atol=1e-13)
    assert len(calls) == before


def test_what_outlives_the_trace_is_plain():
    model = types.SimpleNamespace(total=Scaled(X, 1.0))

    def f(x):
        model.kept = Named(x, name=x[0])
        model.total *= 0
        model.total += x
        return model.total.sum()

    ax.trace(f, 2 * X)
    assert (type(model.kept), type(model.kept.name), type(model.total)) == (Named, np.float64, Scaled)
    np.testing.assert_array_equal([model.kept, model.total], [2 * X, 2 * X])


@pytest.mark.parametrize(
    **cases(
        lambda x: np.ndarray.copy(Named(x)),
        lambda x: np.frombuffer(Named(x)),
        lambda x: np.asarray(memoryview(Named(x))),
        lambda x: np.random.default_rng(0).normal(Named(x)),
        lambda x: x.view(np.ma.MaskedArray),
        lambda x: x.view(np.int64),
        lambda x: np.array([Scaled(x[0], 2.0), 1.0]),
        lambda x: x * (2 if type(Scaled(x, 1.0)) is Scaled else 3),
    )
)
def test_what_would_read_memory_or_lose_the_class_is_refused(f):
    with pytest.raises(ax.TraceError):
        ax.trace(f, X)


def filled_entry_by_entry(x, u):
    lengths = np.zeros(3) * u.m
    lengths[0], lengths[1:] = x[0] * u.km, x[2:] * u.cm
    return (lengths**2).value


@pytest.mark.parametrize(
    "model",
    [
        filled_entry_by_entry,
        lambda x, u: np.linspace(x[0] * u.m, x[1:] * u.km, 5, axis=1).value,
        lambda x, u: np.sin(x[0] * (X * u.deg)) + np.cos((X * u.deg) * x) + np.tan(x * u.arcmin),
        lambda x, u: (x * u.km + x[0] * u.m).to("m").value + u.Quantity(x, "deg_C").to_value(u.K, u.temperature()),
        lambda x, u: np.sqrt(np.sum((x << u.km) ** 2)).si + np.diff(x * u.cm).std() + np.linalg.norm(x * u.m),
        lambda x, u: np.where(x > 0, x * u.km, X * u.m).cgs + np.concatenate([x[:2] * u.m, X[:2] * u.km]),
        lambda x, u: np.interp(x * u.m, [-900, 900] * u.cm, x[:2] * u.s) + np.dot(x, X * u.ms),
        lambda x, u: float(x[0] * u.km / (3 * u.m)) + u.Quantity([x[0] * u.km, 2 * u.m]).value,
        lambda x, u: (x**2 * u.Jy).to(u.ABmag).value,
    ],
)
def test_astropy(model):
    units = pytest.importorskip("astropy.units")
    assert_replays(lambda x: model(x, units), X)
