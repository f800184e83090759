"""Closures, caches and objects that keep a traced number."""

# ruff: noqa: UP031

import collections
import dataclasses
import functools
import logging
import types
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax

pytestmark = pytest.mark.filterwarnings("error::algopyx.TapeWarning")
X = np.array([1.0, 2.0])
SCALE = 2.0


class Model:
    offset = 1.0

    def __init__(self):
        self.w, self.data, self.options = 2.0, np.ones(1000), {"a": 1.0, "unused": 1.0}
        self.terms, self.name, self.calls, self.history, self.best = [1.0], "a", 0, [], [np.inf]

    @property
    def weight(self):
        return self.w * SCALE

    def loss(self, x):
        self.calls += 1
        y = self.weight * x[0] + np.sum(self.data * x[1]) + self.options["a"] * sum(self.terms) + self.offset
        self.history.append(y)
        if y < self.best[0] - 1e9:
            self.best[0] = y
        return y


CHANGES = {
    "w": lambda m, patch: setattr(m, "w", 3.0),
    "data": lambda m, patch: m.data.__setitem__(501, 3.0),
    "options.a": lambda m, patch: m.options.update(a=3.0),
    "terms": lambda m, patch: m.terms.append(3.0),
    "offset": lambda m, patch: patch.setattr(Model, "offset", 3.0),
    "SCALE": lambda m, patch: patch.setitem(globals(), "SCALE", 3.0),
}


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.parametrize(
    "wrap", [lambda m: m.loss, lambda m: lambda x: m.loss(x), lambda m: functools.partial(Model.loss, m)]
)
def test_a_change_warns_once_and_names_the_line(name, wrap, each_tier, monkeypatch):
    model = Model()
    model.best[0] = 0.0
    tape = ax.trace(wrap(model), X)
    before = [tape.gradient(X) for _ in range(8)][-1]
    CHANGES[name](model, monkeypatch)
    with pytest.warns(ax.TapeWarning, match=f"{name}` has changed") as caught:
        after = [tape.gradient(X) for _ in range(40)][-1]
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(after, before)


def test_what_the_function_writes_or_does_not_read_is_no_change(each_tier):
    model = Model()
    model.best[0] = 0.0
    tape = ax.trace(model.loss, X)
    for k in range(5):
        model.loss(-1e9 * k * X)
        model.name, model.options["unused"], model.w, model.data = "b", k, float("2"), np.ones(1000)
        assert_array_equal(tape.gradient(X), [4, 1000])


@pytest.mark.parametrize("change", ["data['t'] = [5.0, 6.0]", "data['t'] *= 2", "data *= 2", "weights *= 2"])
def test_a_replaced_column_warns(change, each_tier):
    pd = pytest.importorskip("pandas")
    data, weights = pd.DataFrame({"t": X, "unread": X, "name": ["a", "b"]}), pd.Series(X)
    tape = ax.trace(lambda x: (x * data.t * weights).sum(), 1.0)
    data["fitted"], data["unread"], data["t"] = 2 * X, 3 * X, X.copy()
    assert [tape(1.0) for _ in range(4)] == [5] * 4
    exec(change, {"data": data, "weights": weights})
    with pytest.warns(ax.TapeWarning, match="has changed"):
        for _ in range(40):
            tape(1.0)


def test_a_work_array_is_no_change():
    work = np.zeros(2)

    def f(x):
        np.multiply(x, 2, out=work)
        return work @ work

    tape = ax.trace(f, np.zeros(2))
    assert f(X) == tape(X) == 20


def test_random_numbers_from_a_closure_warn():
    rng = np.random.default_rng(0)
    with pytest.warns(ax.TapeWarning, match="random"):
        ax.trace(lambda x: rng.normal() * x, 1.0)
    ax.trace(lambda x: np.random.default_rng(0).normal() * x, 1.0)


def test_kept_values_become_plain():
    @dataclasses.dataclass(slots=True)
    class Slots:
        value: object = None

    box, slots, log, last = types.SimpleNamespace(), Slots(), collections.deque(), None

    def f(x):
        nonlocal last
        box.a = 2 * np.outer(x, x).T
        box.row, box.work, slots.value, last = box.a[1], np.zeros(2), float(x[1]), x[0] > 0
        box.work[0] = x[1]
        log.append({"pair": (x[0], 1)})
        return np.sum(box.a)

    tape = ax.trace(f, X)
    kept = [box.a, box.row, box.work, slots.value, last, log[0]["pair"][0]]
    assert list(map(type, kept)) == [np.ndarray] * 3 + [float, np.bool_, np.float64]
    for value, expected in zip(kept, [[[2, 4], [4, 8]], [4, 8], [2, 0], 2, True, 1]):
        assert_array_equal(value, expected)
    assert np.shares_memory(box.a, box.row)
    assert f(2 * X) == tape(2 * X) == ax.trace(f, X)(2 * X) == 72


def test_values_that_every_trace_keeps_become_plain():
    log, table = [], dict.fromkeys(range(100), 0.0)

    def f(x):
        garbage = [x]
        garbage.append(garbage)
        log.append({"x": x})
        table[3] = x
        return int(x) * x

    tape = ax.trace(f, 0.0)
    assert [tape.gradient(float(k)) for k in range(1, 40)] == list(range(1, 40))
    assert {type(table[3])} == {type(entry["x"]) for entry in log} == {np.float64}


def test_kept_values_become_plain_after_an_error():
    box = types.SimpleNamespace()

    def f(x):
        box.a = x[1]
        raise KeyError

    with pytest.raises(KeyError):
        ax.trace(f, X)
    assert type(box.a) is np.float64


def test_a_value_that_leaks_from_an_inner_trace_is_an_error():
    kept = []

    def f(x):
        ax.trace(lambda z: kept.append(z) or z, 1.0)
        return x * kept[0]

    with pytest.raises(ax.TraceError, match="outside the trace"):
        ax.trace(f, 1.0)


@pytest.mark.parametrize("fit", [ax.minimize, ax.least_squares])
def test_a_model_is_left_at_the_fit(fit):
    model, weights = types.SimpleNamespace(), np.zeros(2)

    def f(x, model):
        model.a, weights[:] = x[0], x
        return weights - 3 if fit is ax.least_squares else np.sum((weights - 3) ** 2)

    result = fit(f, X, args=(model,))
    assert_allclose(result.x, 3, atol=1e-5)
    assert_array_equal([model.a, *weights], [result.x[0], *result.x])


@pytest.mark.parametrize(
    "same", [np.array_equal, np.allclose, lambda a, b: not np.any(a != b), lambda a, b: list(a) == list(b)]
)
@pytest.mark.parametrize("rest", [lambda x: 0, np.sum])
def test_a_remembered_result_warns(same, rest):
    memo = {}

    def f(x):
        if not memo or not same(memo["x"], x):
            memo.update(x=x.copy(), y=np.sum((x - 3) ** 2))
        return memo["y"] + rest(x)

    assert_allclose(ax.grad(f)(X), 2 * (X - 3) + (rest is np.sum))
    with pytest.warns(ax.TapeWarning, match="remember"):
        ax.trace(f, X)


@pytest.mark.parametrize("rest", [lambda x: 0, np.sum])
def test_a_cache_with_rounded_keys_warns(rest):
    cache = {}

    def f(x):
        return cache.setdefault(int(1e6 * x), x * x) + rest(x)

    f(1.5)
    with pytest.warns(ax.TapeWarning, match="remember"):
        ax.trace(f, 1.5)


def test_a_warm_start_warns_only_if_it_takes_no_step():
    last = np.ones(1)

    def root(p):
        z = last[0]
        while abs(z * z - p) > 1e-12:
            z = (z + p / z) / 2
        last[0] = z
        return z

    assert_allclose(ax.grad(root)(4.0), 0.25)
    with pytest.warns(ax.TapeWarning, match="remember"):
        ax.trace(root, 4.0)


@pytest.mark.parametrize("penalty", [np.inf, 1e10, 0.0, 12.5])
def test_a_penalty_is_no_remembered_result(penalty):
    assert ax.grad(lambda x: penalty if x < 1e-8 else np.log(x))(-1.0) == 0


def test_text_that_is_used_warns_or_never_matches():
    cache = {}

    def by_percent(x):
        key = "%.6f" % x
        if key not in cache:
            cache[key] = x * x
        return cache[key] + x

    def by_str(x):
        return sum(cache.setdefault(str(entry), entry * entry) for entry in x)

    with pytest.warns(ax.TapeWarning, match="text"):
        ax.trace(by_percent, 1.0)
    for _ in range(2):
        assert_array_equal(ax.grad(by_str)(np.ones(2)), [2, 2])


def test_text_that_is_shown_does_not_warn(capsys):
    def describe(x):
        return ", ".join("%.1f" % entry for entry in x)

    def f(x):
        message = "at %.1f" % x[0]
        message += describe(x)
        print(message, "%.1f" % x[1], "a" if len(x) else "b", ["%.1f" % entry for entry in x], x)
        logging.getLogger(__name__).warning("%f", x[0])
        return x[0]

    ax.trace(f, X)
    assert capsys.readouterr().out == "at 1.01.0, 2.0 2.0 a ['1.0', '2.0'] Traced([1. 2.])\n"


def test_windows_follow_a_work_array():
    def f(x):
        work = np.zeros(3)
        windows = np.lib.stride_tricks.sliding_window_view(work, 2)
        work[:] = x
        return np.nansum(windows)

    assert_array_equal(ax.grad(f)(np.ones(3)), [1, 2, 1])


def logarithm(x):
    try:
        with np.errstate(all="raise"):
            return np.log(x)
    except FloatingPointError:
        return x * x


def reciprocal(x):
    try:
        return 1 / (float(x) + 1)
    except ZeroDivisionError:
        return 0.0


def caught_by_a_caller(x):
    def model(x):
        return (float(x) + 1) ** -1

    try:
        return model(x)
    except Exception:
        return 0.0


@pytest.mark.parametrize(("f", "slope"), [(logarithm, 1 / 3), (reciprocal, -1 / 16), (caught_by_a_caller, -1 / 16)])
def test_a_fallback_that_a_tape_cannot_take_is_refused(f, slope, each_tier):
    tape = ax.trace(f, 1.0)
    assert_allclose([tape.gradient(3.0) for _ in range(3)], slope)
    with pytest.raises(ax.TraceError, match="catches"):
        tape.gradient(-1.0)


def test_a_fallback_that_plain_numbers_do_not_take_is_no_obstacle():
    def f(x):
        try:
            return np.sum(np.where(x != 0, 1 / x, 0))
        except ZeroDivisionError:
            return 0.0

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        assert ax.trace(f, X)(np.array([0.0, 4.0])) == 0.25
