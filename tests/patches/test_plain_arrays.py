"""Plain arrays that receive traced numbers, during the trace and after it."""

import numpy as np
import pytest
from numpy import zeros
from replay import X, assert_replays

import algopyx as ax


def by_index(x):
    out = zeros(3)
    for i in range(3):
        out[i] = x[i] * x[i + 1]
    return out


class Model:
    """Keeps a work space between calls."""

    def __init__(self, work=None):
        self.work = work

    def __call__(self, x):
        if self.work is None:
            self.work = np.eye(2)
        self.work[0, 1] = x[0] if x[0] > 0.5 else x[1]
        return self.work @ x[2:]


@pytest.mark.parametrize("work", [None, np.eye(2), np.eye(3)[1:, 1:]])
def test_a_work_space_outlives_the_trace(work):
    model = Model(work)
    assert_replays(model, X)
    assert type(model.work) is np.ndarray


def test_an_older_array_is_left_as_a_plain_call_leaves_it():
    work = np.ones(3)

    def f(x, fail):
        work[1] = x[0]
        return 1 / fail

    with pytest.raises(ZeroDivisionError):
        ax.trace(f, X, 0)
    assert type(work) is np.ndarray and work.tolist() == [1, 1, 1]
    ax.trace(f, X, 1)
    assert type(work) is np.ndarray and work.tolist() == [1, X[0], 1]


def test_an_array_that_holds_traced_numbers_cannot_escape_from_an_inner_trace():
    kept = []
    ax.trace(lambda outer: (ax.trace(lambda x: (kept.append(by_index(x)), x)[1], X), outer)[1], X)
    for use in (lambda: kept[0] + 1, lambda: kept[0][0], lambda: ax.trace(lambda x: x[:3] * kept[0], X)):
        with pytest.raises(ax.TraceError, match="outside the trace"):
            use()


def test_an_alias_that_cannot_follow_is_an_error():
    work = np.zeros(4)
    older = work[:2]

    def reads(x):
        work[:] = x
        return x[0] * (1 - older.sum())

    def writes(x):
        work[:] = x
        older[0] = 1.0
        return work

    for f in (reads, writes):
        with pytest.raises(ax.TraceError, match="older view"):
            ax.trace(f, X)
