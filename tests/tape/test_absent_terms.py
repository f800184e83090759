"""What a result does not depend on contributes nothing; where zero meets infinity, nothing is made up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax

X = np.array([4.0, -1.0, 0.0])
MISSING = np.array([1.0, np.nan, np.inf])


@pytest.mark.parametrize(
    ("f", "slopes"),
    [
        (lambda x: np.sum(np.where(x > 0, np.sqrt(x), 0)), [1 / 4, -1 / 32, 3 / 256]),
        (lambda x: np.sum(np.where(x > 0, x * np.log(x), 0)), [1 + np.log(4), 1 / 4, -1 / 16]),
        (lambda x: np.sqrt(x)[0], [1 / 4, -1 / 32, 3 / 256]),
        (lambda x: np.sum(np.log(x)[[0, 0]]), [2 / 4, -2 / 16, 4 / 64]),
        (lambda x: np.sum(np.sqrt(np.maximum(x - 3, 0))), [1 / 2, -1 / 4, 3 / 8]),
        (lambda x: np.sum(np.where(np.isfinite(MISSING), (x - MISSING) ** 2, 0)), [6, 2, 0]),
        (lambda x: np.sum(np.sqrt(x[0] * np.array([1.0, 0.0]))), [1 / 4, -1 / 32, 3 / 256]),
        (
            lambda x: (np.log(x)[:, None] @ np.ones((1, 2)) @ np.eye(2)[::-1] * x[0])[0, 1],
            [1 + np.log(4), 1 / 4, -1 / 16],
        ),
    ],
)
def test_only_the_first_entry_counts(f, slopes):
    tape, first = ax.trace(f, np.ones(3) + 4), np.eye(3)[0]
    for _ in range(2):
        assert_allclose(tape.gradient(X), slopes[0] * first)
        assert_allclose(tape.hvp(X, np.ones(3)), slopes[1] * first)
    assert_allclose(tape.hessian(X), slopes[1] * np.outer(first, first))
    assert_allclose(tape.taylor(X, np.ones(3), 3)[1:] * [1, 2, 6], slopes)
    curve = ax.UTPM(np.array([[X, X + 0.0], [first, np.ones(3)], np.zeros((2, 3))]))
    pulled = tape.reverse(curve, ax.UTPM([[1.0, 1.0], [0, 0], [0, 0]])).data
    assert_allclose(pulled[:, 1], np.outer(np.divide(slopes, [1, 1, 2]), first))


@pytest.mark.parametrize("extra", [0, 3], ids=["more inputs", "more outputs"])
def test_other_outputs_of_a_jacobian(extra):
    tape = ax.trace(lambda x: np.concatenate([np.sqrt(x[1:]), x[: 1 + extra] ** 2]), np.ones(4))
    jacobian = tape.jacobian([3.0, -1.0, 0.0, 4.0])
    assert_array_equal(jacobian[:4], [[0, np.nan, 0, 0], [0, 0, np.inf, 0], [0, 0, 0, 0.25], [6, 0, 0, 0]])


def test_zero_times_infinity_is_an_error_that_names_the_line():
    tape = ax.trace(lambda x: np.sum(np.sqrt(x) ** 2), [1.0, 1.0])
    with pytest.raises(ax.DerivativeError, match=r"sqrt at .*test_absent_terms\.py"):
        tape.gradient([0.0, 1.0])
    assert_allclose(tape.gradient([3.0, 1.0]), [1, 1])


def test_nan_stays_nan():
    tape = ax.trace(lambda x: np.sum(np.log(x)), [1.0, 1.0])
    assert_array_equal(tape.gradient([-1.0, 2.0]), [np.nan, 0.5])
    assert_array_equal(tape.gradient([np.nan, 2.0]), [np.nan, 0.5])
