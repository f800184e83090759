"""The traced array behaves as an ndarray: indexing, aliasing, dtypes, the ufunc protocol, and guards."""

import copy
import numbers
import operator
import threading

import numpy as np
import pytest
from replay import M, X, assert_replays, cases, count_traces

import algopyx as ax
from algopyx._patches.tracer import PatchingTracer
from algopyx._tracing.convert import as_value
from algopyx._tracing.ufuncs import rule_of

ROWS, MASK = np.array([2, 0, 2]), np.array([True, False, True, True])
KEYS = [
    1,
    -1,
    (1, 2),
    (np.int32(1), np.uint8(2)),
    (),
    ...,
    (1, 2, ...),
    (None, ..., 1),
    np.s_[::-1, 1::2],
    np.s_[2:1],
    np.s_[:, 5:],
    True,
    [],
    [1, 1, 0],
    ROWS,
    (ROWS, [1, 3, 1]),
    (ROWS[:, None], [1, 3]),
    (slice(None), [3, 3, -1]),
    (1, MASK),
    (ROWS, None, MASK),
    M > 0.4,
    np.array(1),
    np.ix_([0, 2], MASK),
]


@pytest.mark.parametrize("key", KEYS, ids=str)
def test_reading_and_writing_at_any_index(key):
    def f(x):
        y = x * x
        y[key] = np.sin(x[key])
        y[key] += x[0, 0]
        z = x.copy()
        part = z[key]
        part *= 3.0  # changes z exactly if the index gives a view
        return y + z + np.sum(y[key])

    assert_replays(f, M)


@pytest.mark.parametrize(
    **cases(
        lambda a: a.T,
        lambda a: a.T.ravel(),
        lambda a: a.T.ravel("F"),
        lambda a: a.T.ravel("K"),
        lambda a: a.T.reshape(2, 6),
        lambda a: a.T.reshape(2, 2, 3),
        lambda a: a.reshape(6, 2, order="F"),
        lambda a: a[:, :2].reshape(-1),
        lambda a: a[:, ::2].reshape(-1),
        lambda a: a[:, ::2].ravel(),
        lambda a: a.flatten(),
        lambda a: a.T.flatten("A"),
        lambda a: a.view(),
        lambda a: a.real,
        lambda a: +a,
        lambda a: a.mT,
        lambda a: a[:1].squeeze(),
        lambda a: a.swapaxes(0, 1)[1],
        lambda a: a.astype(float),
        lambda a: a.astype(float, copy=False),
        lambda a: a.T.astype(float, order="C", copy=False),
        lambda a: a[1:].base.reshape(-1)[:0],
        lambda a: np.asarray(a),
        lambda a: np.asarray(a, dtype=float),
        lambda a: np.asarray(a, dtype=object),
        lambda a: np.array(a),
        lambda a: np.array(a, copy=None, ndmin=3),
        lambda a: np.ascontiguousarray(a),
        lambda a: np.ascontiguousarray(a.T),
        lambda a: np.asfortranarray(a.T),
        lambda a: copy.copy(a),
        lambda a: copy.deepcopy([a])[0],
        lambda a: a.flat[2:5],
        lambda a: next(iter(a)),
    )
)
def test_views_and_copies_are_numpys(f):
    def program(x):
        a = x * x
        b = f(a)
        b *= x[0, 0]
        a[0] += 1.0
        return a + np.sum(b * np.arange(b.size).reshape(b.shape))

    assert_replays(program, M)


@pytest.mark.parametrize(
    **cases(
        lambda a: a.T * 2,
        lambda a: a.T + np.ones((4, 3)),
        lambda a: np.exp(a.T) + np.ones(3),
        lambda a: a * np.ones((4, 3)).T,
        lambda a: np.add(a, 1, order="F"),
        lambda a: a.T.copy(),
        lambda a: np.copy(a.T),
        lambda a: np.zeros_like(a.T),
        lambda a: a[:, [0, 2]],
        lambda a: a[:, (a[0] > 0).astype(int)],
        lambda a: np.where(a.T > 0, a.T, 0.0),
        lambda a: a[::-1] * 2,
        lambda a: a.reshape(3, 2, 2).T.sum(axis=1),
        lambda a: np.add.accumulate(a.T),
    )
)
def test_results_lie_in_memory_as_numpys(f):
    def layout(a):
        return a.shape, a.strides, a.flags.c_contiguous, a.flags.f_contiguous

    seen = []
    ax.trace(lambda x: (seen.append(layout(f(x))), x)[1], M)
    assert seen == [layout(f(M))]


def overlapping(x):
    x[1:] += x[:-1]
    x[:-1] = x[1:] * x[0]
    x[::-1] = x
    return x


def scalars_are_immutable(x):
    s = t = x[0]
    s += 1.0
    x[0] = 5.0
    return x * s * t


def zero_dimensional(x):
    a = np.array(x[0])
    b = a
    b += x[1]
    b[...] *= 2.0
    return a[()] * x + a.item() + a.reshape(1)[0] + x[1][None] + x[2][...]


def flat(x):
    a = np.zeros_like(x, shape=(3, 3))
    a.flat[::4] = x[:2]
    a.T.flat[1] = x[3]
    a.flat[[2, 2]] = x[2:]
    return a * sum(a.T.flat) + a.flat[-1]


def filled(x):
    a = x.copy()
    a[1:3].fill(x[0] ** 2)
    a.shape = (2, 2)
    return a.T[0] * a.tolist()[1][1] * a.item(1) * a.item(0, 1)


def constant_changed_after_use(x):
    c = np.ones(4)
    y = x * c
    c[0] = 7.0
    return y + c * x


def swapped(x):
    x[0], x[1] = x[1], x[0]
    a = x.reshape(2, 2)
    a[0], a[1] = a[1], a[0]  # views, so both rows end up equal
    return x * x


def empty(x):
    nothing = x[:0] * 2
    nothing[:] = 1.0
    return x * (1 + nothing.sum() + len(nothing)) + np.multiply.reduce(nothing) + x[x > 99].sum()


def with_out_and_where(x):
    y = x * x
    assert np.multiply(x, y, out=y, where=x > 0) is y
    np.exp(x[0], out=y[1:2])
    np.add.reduce(x.reshape(2, 2), out=y[2:])
    return y + np.add.reduce(x, where=x < 1, initial=x[0])


def unbuffered(x):
    y = x * x
    np.add.at(y, [0, 0, 3], x[:3])
    np.subtract.at(y, (x > 0).astype(int), x)
    np.multiply.at(y, [1, 2, 1], x[1:])
    np.negative.at(y, [0, 0, 1])
    return y


def written_at_traced_indices(x):
    y = x * x
    y[(x > 0).astype(int) - 1] = x * 3  # repeated: the last wins
    y[(x > 1).sum()] = x[0]
    a = np.multiply.outer(x, y)
    a[1:, (x < 0).astype(int)] += x
    row = a[(x[:2] > 0).sum()]
    row *= 2.0
    return a[(x > 0.5).astype(int), ::2] + a[(x > 0).sum(), 1]


def written_under_masks(x):
    a = np.multiply.outer(x, x)
    a[a > 1] = x[0]
    a[1:, x < 0] = 2.0
    a[x > 0.5, 0] *= x[1]
    a[..., x > 1] = x[:, None]
    return a


@pytest.mark.filterwarnings("ignore:Setting the shape:DeprecationWarning")
@pytest.mark.parametrize(
    **cases(
        overlapping,
        scalars_are_immutable,
        zero_dimensional,
        flat,
        filled,
        constant_changed_after_use,
        swapped,
        empty,
        with_out_and_where,
        unbuffered,
        written_at_traced_indices,
        written_under_masks,
        lambda x: np.subtract.outer(x, [1.0, 2.0]) * np.subtract.reduce(x) + np.divide.accumulate(x)[:, None],
        lambda x: np.add.reduceat(x * x, [1, 3]) + np.multiply.reduceat(x, [2, 0]),
        lambda x: np.ones(4) - x + (np.ones(4) > x) + np.float64(2) / x[0] + [1, 2, 3, 4] * x + 2**x,
        lambda x: x * int(x[2]) + x[: int(x[2]) + 1].sum() + round(x[0]) + [1.0, 2.0][int(x[0] > 0.5)],
        lambda x: max(x) * min(x[0], x[1], 0.5) + sum(abs(x)) / len(x) + sorted(x)[1],
        lambda x: x[0] ** 2 if x[0] > 0.5 and not x[1] >= 0 else x[1] * 3,
        lambda x: x * (0.7 in x) + x * (x == None) + (x[0] != "auto"),  # noqa: E711
        lambda x: x[0] * sum([1.0] * (x > 0.5).sum()),
    )
)
def test_programs(f):
    assert_replays(f, X)
    if f is not zero_dimensional:
        assert_replays(f, X, patch=False)


@pytest.mark.parametrize(
    **cases(
        lambda x: ~(x > 0),
        lambda x: (x > 0) + (x > 1),
        lambda x: (x > 0) * (x < 1) | (x < -1) ^ (x > 1),
        lambda x: (x > 0).sum(),
        lambda x: (x > 0) * 2,
        lambda x: (x > 0) / 2,
        lambda x: 1 - (x[0] > 0),
        lambda x: (x[0] > 0) + (x[2] > 0),
        lambda x: (3 * x).astype(int),
        lambda x: (3 * x).astype(int) // 2,
        lambda x: (3 * x).astype(int) % (1 + (x > 0)),
        lambda x: ~(3 * x).astype(int) & 6,
        lambda x: (90.3 * x).astype(np.int8) * 3,
        lambda x: x.astype(bool),
        lambda x: np.add.accumulate(x > 0),
        lambda x: np.logical_or.reduce(x > 1),
        lambda x: np.add.reduce(x > 0, dtype=bool),
        lambda x: np.array([x[0] > 0, 2]),
        lambda x: np.zeros_like(x > 0),
        lambda x: np.full_like(x, x[2], dtype=int),
    )
)
def test_booleans_and_integers(f):
    dtypes = []
    assert_replays(lambda x: (dtypes.append(f(x).dtype), f(x))[1], X)
    assert set(dtypes) == {f(X).dtype}


def zeroed(x):
    x[x < 0] = 0.0
    return x


@pytest.mark.parametrize(
    **cases(zeroed, lambda x: x[(x > 0).astype(int)], lambda x: x[(x > 0).sum() - 1], lambda x: X[(x > 0) * 1])
)
def test_no_guard_where_the_shape_is_fixed(f):
    assert count_traces(f, X, -X, X[::-1]) == 1


def overwritten(x):
    y = np.sqrt(x)
    y[1] = 0.0
    return y.sum()


def masked_out(x):
    y = np.sqrt(x)
    y[x < 0] = 0.0
    return y.sum()


def written_twice(x):
    y = np.zeros(3)
    y[[0, 0, 1, 2]] = np.sqrt(x[[1, 0, 2, 3]])
    return y.sum()


@pytest.mark.parametrize(
    **cases(
        overwritten,
        masked_out,
        written_twice,
        lambda x: np.sqrt(x)[x > 0].sum(),
        lambda x: np.sqrt(x)[[3, 0, 2]].sum(),
        lambda x: np.sqrt(x)[np.argsort(x)[1:]].sum(),
        lambda x: sum(np.sqrt(x)[k] for k in (0, 2, 3)),
    )
)
def test_a_discarded_nan_leaves_no_trace_in_derivatives(f):
    tape, x = ax.trace(f, X), np.array([4.0, -1.0, 1.0, 0.25])
    assert tape(x) == 3.5
    np.testing.assert_allclose(tape.gradient(x), [0.25, 0, 0.5, 1])
    np.testing.assert_allclose(tape.hessian(x), np.diag([-1 / 32, 0, -0.25, -2]))
    np.testing.assert_allclose(tape.taylor(x, np.eye(4)[1] + np.eye(4)[2], 3), [3.5, 1 / 2, -1 / 8, 1 / 16])


def test_a_mask_that_decides_a_shape_is_guarded():
    assert count_traces(lambda x: x[x > 0], X, 2 * X, -X, X) == 2


def test_a_caught_failure_is_not_replayed_where_there_is_none():
    def f(x):
        try:
            return x[x[2].astype(int)]
        except IndexError:
            return 0.0 * x[0]

    assert count_traces(f, 9 * X, X, 9 * X) == 2


def test_type_checks_take_the_plain_branch():
    def kinds(x):
        checks = [np.isscalar, np.ndim, np.iterable, lambda v: hasattr(v, "__len__"), np.isrealobj]
        classes = [np.ndarray, float, np.floating, numbers.Real, numbers.Integral, np.bool_, list]
        values = [x, x[0], x[0, ...], x[0] > 0, (x > 0).sum()]
        return [[check(v) for check in checks] + [isinstance(v, kind) for kind in classes] for v in values]

    seen = []
    ax.trace(lambda x: (seen.append(kinds(x)), x)[1], X)
    assert seen == [kinds(X)]


def test_printing_shows_the_traced_point_and_guards_nothing():
    def text(x):
        return f"{x} {x[0]:.2f} {x[1]!r}" + " %.3f" % x[2]  # noqa: UP031

    seen = []
    tape = ax.trace(lambda x: (seen.append(text(x)), x)[1], X)
    tape(2 * X)
    assert seen == [f"Traced({X}) Traced(0.70) Traced(-1.3) 1.900"]


@pytest.mark.parametrize(
    "f, error",
    [
        (lambda x: x[4], IndexError),
        (lambda x: x[0, 0], IndexError),
        (lambda x: x[x[0]], IndexError),
        (lambda x: x[[0, 9]], IndexError),
        (lambda x: x[(x > 0) * 9], IndexError),
        (lambda x: x + x[:3], ValueError),
        (lambda x: operator.setitem(x, slice(2), x), ValueError),
        (lambda x: operator.iadd(x[:1], x), ValueError),
        (lambda x: operator.iadd(x.astype(int), 0.5), TypeError),
        (lambda x: operator.setitem(x.reshape(2, 2).diagonal(), 0, 1.0), ValueError),
        (lambda x: x.reshape(3), ValueError),
        (lambda x: 1 if x > 0 else 0, ValueError),
        (lambda x: -(x > 0), TypeError),
        (lambda x: range(x[0]), TypeError),
        (lambda x: np.maximum.reduce(x[:0]), ValueError),
    ],
)
def test_numpys_errors_name_the_line(f, error):
    with pytest.raises(error):
        f(X.copy())
    with pytest.raises(error, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, X)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    **cases(
        lambda x: x * 1j,
        lambda x: x[0] + np.array([1j]),
        lambda x: complex(x[0]),
        lambda x: x.astype(str),
        lambda x: x + np.array(["a"]),
        lambda x: x * np.ma.masked_less(X, 0),
        lambda x: x @ np.eye(4).view(np.matrix),
        lambda x: np.eye(4).view(np.matrix) * x,
        lambda x: x.view(np.int64),
        lambda x: {x[0]: 1},
        lambda x: x.tobytes(),
        lambda x: float(str(x[0])),
        lambda x: float(f"{x[0]:.3f}"),
        lambda x: float("%.3f" % x[0]),  # noqa: UP031
    )
)
def test_refusals_name_the_line(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, X)


def test_a_refusal_that_the_function_catches_is_still_raised():
    def f(x):
        try:
            return np.sum(abs(x * 1j))
        except Exception:
            return 1e10

    with pytest.raises(ax.TraceError, match="complex"):
        ax.trace(f, X)


def test_constant_and_identical_outputs_and_an_untouched_argument():
    x = X.copy()
    tape = ax.trace(lambda x: (x.copy(), 3.0, overlapping(x)), x)
    same, constant, _ = tape.jacobian(x)
    np.testing.assert_array_equal(same, np.eye(4))
    np.testing.assert_array_equal(constant, np.zeros(4))
    np.testing.assert_array_equal(x, X)


@pytest.mark.parametrize(**cases(lambda v: v * 2, np.exp, np.sum, lambda v: v[...], bool, lambda v: v.copy()))
@pytest.mark.parametrize("key", [0, slice(1)])
def test_an_escaped_value_is_an_error(f, key):
    kept = []
    ax.trace(lambda x: (kept.append(x[key]), x)[1], X)
    with pytest.raises(ax.TraceError, match="outside the trace"):
        f(kept[0])
    with pytest.raises(ax.TraceError, match="outside the trace"):
        ax.trace(lambda x: x[0] * kept[0], X)
    assert "outside" in repr(kept[0])


def test_a_value_of_another_thread_or_an_outer_trace_is_an_error():
    errors = []

    def use(value):
        try:
            value * 2
        except ax.TraceError as error:
            errors.append(error)

    def f(x):
        thread = threading.Thread(target=use, args=(x[0],))
        thread.start()
        thread.join()
        return x

    ax.trace(f, X)
    assert len(errors) == 1
    with pytest.raises(ax.TraceError, match="outside the trace"):
        ax.trace(lambda x: ax.trace(lambda y: y * x, X)(X), X)


def test_traces_nest():
    assert_replays(lambda x: x * ax.trace(lambda y: np.sum(y**2), X).gradient(X) * x[0], X)


def by_entry(x, n):
    y = np.zeros(n, like=x)
    for i in range(1, n):
        y[i] = y[i - 1] * x[0] + x[1]
    return y


def by_row(x, n):
    y = np.zeros((n, 4), like=x)
    for i in range(1, n):
        y[i] = y[i - 1] * x + y[i - 1, ::-1] + 1.0
    return y


def by_prefix(x, n):
    y = np.ones(n, like=x)
    for i in range(1, n):
        y[i] = x[0] * y[:i].sum() / i
    return y


@pytest.mark.parametrize(**cases(by_entry, by_row, by_prefix))
def test_filling_an_array_grows_the_tape_linearly(f):
    def links(n):
        with PatchingTracer() as tracer:
            as_value(f(tracer.argument(X, as_scalar=False)[0], n))
        return sum(len(tracer.graph.args(node)) for node in range(tracer.graph.length))

    assert links(400) < 2.1 * links(200)
    assert_replays(lambda x: f(x, 30), X / 4)


def test_a_ufunc_is_not_known_by_its_name_alone():
    class Namesake:
        __name__ = "gamma"

    assert rule_of(Namesake(), np.dtype(float)) is None


def test_a_comparison_that_was_once_asked_for_floats_still_gives_booleans():
    rule_of(np.less, np.dtype(float))
    assert ax.trace(lambda x: np.less(x, 5.0) & np.less(0.0, x), 1.0)(2.0) == 1.0
