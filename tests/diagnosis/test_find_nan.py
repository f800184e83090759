"""`find_nan` names the operation where a NaN begins."""

import numpy as np
import pytest

import algopyx as ax

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def two_faults(x):
    harmless = np.where(x > 0, np.sqrt(x), 0.0)
    discarded = np.arcsin(x * 0.3)[:2]
    first = np.log(x)
    second = np.arccosh(x)
    return np.sum(second + first + harmless) + np.sum(discarded)


def test_the_first_nan_that_reaches_the_value():
    x = np.array([2.0, -1.0, 5.0])
    for f in (two_faults, ax.trace(two_faults, np.full(3, 2.0))):
        report = ax.find_nan(f, x)
        assert "log(-1), in entry [1]" in report
        assert f"line {two_faults.__code__.co_firstlineno + 3}: first = np.log(x)" in report
        assert ax.find_nan(f, np.array([2.0, 3.0, 5.0])) is None


def test_a_nan_in_the_derivative_alone():
    def f(x):
        root = np.sqrt(x)
        return np.sum(root * root)

    report = ax.find_nan(f, np.array([1.0, 0.0]))
    assert "derivative" in report and "root = np.sqrt(x)" in report


def test_a_nan_that_was_given():
    bad = np.array([1.0, np.nan])
    assert "in x" in ax.find_nan(np.exp, bad)
    assert "further argument" in ax.find_nan(np.multiply, np.ones(2), bad)
    assert "constant" in ax.find_nan(lambda x: x * bad, np.ones(2))


def test_a_nan_that_a_factorization_refuses():
    def f(x):
        return np.linalg.cholesky(np.diag(np.log(x)))[0, 0]

    for given in (f, ax.trace(f, np.full(2, 3.0))):
        assert "log(-1)" in ax.find_nan(given, np.array([3.0, -1.0]))
        with pytest.raises(np.linalg.LinAlgError, match="positive definite"):
            ax.find_nan(given, np.array([3.0, 0.5]))
