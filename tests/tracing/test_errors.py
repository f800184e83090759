"""Errors during a trace name the line that caused them."""

import operator

import numpy as np
import pytest
from replay import X, cases

import algopyx as ax
from algopyx._tracing.ufuncs import rule_of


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
        lambda x: np.median(x * 1j),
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
            return abs(np.median(x * 1j))
        except Exception:
            return 1e10

    with pytest.raises(ax.TraceError, match="complex"):
        ax.trace(f, X)


def test_a_ufunc_is_not_known_by_its_name_alone():
    class Namesake:
        __name__ = "gamma"

    assert rule_of(Namesake(), np.dtype(float)) is None
