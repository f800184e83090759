"""Reading and writing at every kind of index, and what that adds to the tape."""

import numpy as np
import pytest
from replay import M, X, assert_replays, cases

import algopyx as ax
from algopyx._patches.tracer import PatchingTracer
from algopyx._tracing.convert import as_value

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
