"""What records a guard, and what does not."""

import pytest
from replay import X, cases, count_traces

import algopyx as ax


def zeroed(x):
    x[x < 0] = 0.0
    return x


@pytest.mark.parametrize(
    **cases(zeroed, lambda x: x[(x > 0).astype(int)], lambda x: x[(x > 0).sum() - 1], lambda x: X[(x > 0) * 1])
)
def test_no_guard_where_the_shape_is_fixed(f):
    assert count_traces(f, X, -X, X[::-1]) == 1


def test_a_mask_that_decides_a_shape_is_guarded():
    assert count_traces(lambda x: x[x > 0], X, 2 * X, -X, X) == 2


def test_a_caught_failure_is_not_replayed_where_there_is_none():
    def f(x):
        try:
            return x[x[2].astype(int)]
        except IndexError:
            return 0.0 * x[0]

    assert count_traces(f, 9 * X, X, 9 * X) == 2


def test_printing_shows_the_traced_point_and_guards_nothing():
    def text(x):
        return f"{x} {x[0]:.2f} {x[1]!r}" + " %.3f" % x[2]  # noqa: UP031

    seen = []
    tape = ax.trace(lambda x: (seen.append(text(x)), x)[1], X)
    tape(2 * X)
    assert seen == [f"Traced({X}) Traced(0.70) Traced(-1.3) 1.900"]
