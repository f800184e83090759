"""The traced array behaves as an ndarray: views, writes, dtypes and the ufunc protocol."""

import copy
import numbers

import numpy as np
import pytest
from replay import M, X, assert_replays, cases

import algopyx as ax
from algopyx._tracing.ufuncs import rule_of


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


def test_type_checks_take_the_plain_branch():
    def kinds(x):
        checks = [np.isscalar, np.ndim, np.iterable, lambda v: hasattr(v, "__len__"), np.isrealobj]
        classes = [np.ndarray, float, np.floating, numbers.Real, numbers.Integral, np.bool_, list]
        values = [x, x[0], x[0, ...], x[0] > 0, (x > 0).sum()]
        return [[check(v) for check in checks] + [isinstance(v, kind) for kind in classes] for v in values]

    seen = []
    ax.trace(lambda x: (seen.append(kinds(x)), x)[1], X)
    assert seen == [kinds(X)]


def test_a_comparison_that_was_once_asked_for_floats_still_gives_booleans():
    rule_of(np.less, np.dtype(float))
    assert ax.trace(lambda x: np.less(x, 5.0) & np.less(0.0, x), 1.0)(2.0) == 1.0
