"""The function sees what the caller passed, and what cannot be compared is not taken for equal."""

import collections
import dataclasses
import functools
import io
import random
import threading
import types

import numpy as np
import pytest
from counted import Counted
from numpy.testing import assert_allclose

import algopyx as ax

pytestmark = pytest.mark.filterwarnings("error::algopyx.TapeWarning")
X = np.array([1.0, 2.0])


def reloaded(tape):
    tape.save(file := io.BytesIO())
    return ax.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize(
    "f",
    [
        lambda x, a: sum((x[0] - d) ** 2 for d in a + a[:1]),
        lambda x, a: np.sum(2 * a) * x[0] + len(2 * a),
        lambda x, a: x[0] if a else x[1],
        lambda x, a: x[0] * (type(a) is list) + a.pop() + len(a),
        lambda x, a: np.sum(np.exp(a) * x * a),
    ],
)
def test_a_list_stays_a_list_and_its_floats_stay_parameters(f, each_tier):
    counted = Counted(f)
    tape = ax.trace(counted, X, [0.0, 1.0])
    for a in ([2.0, 3.0], [4.0, -1.0], [0.5, 7.0]):
        assert_allclose(tape(X, a), f(X, list(a)))
        assert_allclose(reloaded(tape)(X, a), f(X, list(a)))
    assert counted.calls == 1


def test_a_list_and_an_array_take_turns(each_tier):
    tape = ax.trace(lambda x, a: x * sum(a + a[::-1]) * len(a + a), 1.0, X)
    assert [tape(1.0, a) for a in (X, X, X, [1.0, 2.0], [1.0, 2.0], [1.0, 2.0], X)] == [12] * 3 + [24] * 3 + [12]


def test_a_list_that_is_used_as_an_array_is_one():
    assert ax.grad(lambda x, a: x * (a - 1.0).sum())(1.0, [2.0, 4.0]) == 4


def test_integers_in_a_list_can_count():
    slope = ax.grad(lambda x, c: sum(x * c[1] for _ in range(c[0])))
    assert [slope(1.0, c) for c in ([3, 0.5], [4, 0.5], [4, 2.0])] == [1.5, 2, 8]


def test_a_function_that_tells_integers_from_floats_gets_them(each_tier):
    def f(x, n):
        return x * (n if isinstance(n, int) else -1)

    tape = ax.trace(f, 0.0, 2.0)
    for x, n in [(0.0, 3), (0.0, 4), (1.0, 5), (1.0, 5), (1.0, 5.0), (1.0, 5.0), (2.0, 6), (1.0, 5)]:
        assert tape(x, n) == f(x, n)


def test_booleans_keep_their_arithmetic():
    assert ax.trace(lambda x, a: x * np.sum(a + a), 1.0, X)(1.0, np.array([True, False])) == 1


@pytest.mark.parametrize("kind", [int, np.float32, lambda n: np.array(n), np.int32])
def test_other_numbers_are_not_traced_for_each_value(kind):
    f = Counted(lambda x, a: np.sum(a * x) if isinstance(x, np.ndarray) else 0)
    tape = ax.trace(f, X, 1.5)
    assert [tape(X, kind(n)) for n in range(20)] == [3 * n for n in range(20)]
    assert f.calls <= 3


@pytest.mark.parametrize(
    "f", [lambda x, d, code: np.sum(x * (d == -999.9)), lambda x, d, code: np.sum(x[d > 0.1]) + x[0] * (d[0] == code)]
)
def test_float32_data_compares_as_in_numpy(f):
    tape = ax.trace(f, X, np.float32([1, 2]), 0.3)
    for data in np.float32([[-999.9, 0.1], [0.3, 5], [3, 4], [0.1, -999.9]]):
        assert tape(X, data, 0.3) == f(X, data, 0.3)


def test_a_class_of_x_that_changes_the_result_is_refused():
    pd = pytest.importorskip("pandas")
    prices = pd.Series([10.0, 1.0], index=["a", "b"])
    tape = ax.trace(lambda w: (w * prices).sum(), 0 * prices)
    assert tape(prices) == 101
    with pytest.raises(TypeError, match="Series"):
        tape.gradient(0 * prices[::-1])
    with pytest.raises(TypeError, match="matrix"):
        ax.grad(lambda p: (p["w"] ** 2).sum())({"w": np.zeros((2, 2)).view(np.matrix)})


def holders():
    @dataclasses.dataclass(slots=True)
    class Slots:
        w: np.ndarray

    class Local:
        w = np.ones(2)

    w, lock = np.ones(2), threading.Lock()
    deep = functools.reduce(lambda inner, _: types.SimpleNamespace(inner=inner, f=lambda: 0), range(7), w)
    yield collections.defaultdict(lambda: 1.0, w=w), lambda s: s["w"]
    yield Slots(w), lambda s: s.w
    yield Local(), lambda s: s.w
    yield functools.partial(lambda d: d, w), lambda s: s()
    yield (lambda: w), lambda s: s()
    yield types.SimpleNamespace(lock=lock, w=w), lambda s: s.w
    yield deep, lambda s: s.inner.inner.inner.inner.inner.inner.inner


@pytest.mark.parametrize(("holder", "read"), list(holders()))
def test_a_change_in_what_cannot_be_pickled_traces_again(holder, read):
    slope = ax.grad(f := Counted(lambda x, s: read(s) @ x))
    for value in (2.0, 2.0, 5.0, 5.0):
        read(holder)[1] = value
        assert slope(X, holder)[1] == value
    assert f.calls == 2


@pytest.mark.parametrize(
    ("make", "draw"),
    [
        (lambda: np.random.default_rng(0), lambda r: r.integers(2)),
        (lambda: np.random.RandomState(0), lambda r: r.normal()),
        (lambda: types.SimpleNamespace(r=random.Random(0)), lambda s: s.r.random()),
        (lambda: (k * k for k in range(99)), next),
        (lambda: iter(range(99)), next),
        (lambda: types.SimpleNamespace(t=0), lambda s: setattr(s, "t", s.t + 1) or s.t),
    ],
)
def test_an_argument_that_moves_on_does_so_once_for_each_call(make, draw, each_tier):
    source, twin, slope = make(), make(), ax.grad(lambda x, source: draw(source) * x)
    assert [slope(1.0, source) for _ in range(8)] == [draw(twin) for _ in range(8)]


def test_a_count_of_calls_in_an_argument_stops_tracing():
    def f(x, counter):
        counter.calls += 1
        return x * x

    counter, slope = types.SimpleNamespace(calls=0), ax.grad(f)
    assert [slope(float(k), counter) for k in range(9)] == list(range(0, 18, 2))
    assert counter.calls == 2


def test_keywords():
    def f(x, a=1.0, *, power=2):
        return a * np.sum(x**power)

    slope = ax.grad(f)
    assert [slope(X, **given)[1] for given in ({}, {"a": 2.0}, {"power": 3}, {"power": 3, "a": 3.0})] == [4, 8, 12, 36]
    assert_allclose(ax.hessian(f)(X, a=2.0, sparse=True).toarray(), 4 * np.eye(2))
    assert_allclose(ax.hvp(f)(X, X, power=3), 6 * X**2)
    assert ax.grad(lambda a: slope(X, a=a)[1])(1.0) == 4


def test_malformed_arguments_are_explained():
    settings = {}
    settings["root"] = settings
    with pytest.raises(ValueError, match="contains itself"):
        ax.grad(lambda x, s: x)(1.0, settings)
    with pytest.raises(ValueError, match="tuple"):
        ax.grad(lambda p: np.sum(p[0]))([np.eye(2), np.ones(2)])
