"""The warnings for a derivative taken in a special case that holds at one point alone."""

import warnings

import numpy as np
import pytest
from scipy import stats

import algopyx as ax

pytestmark = pytest.mark.filterwarnings("error::algopyx.TapeWarning")


def product(x):
    total = 1.0
    for factor in x:
        total = total * factor
        if total == 0:
            break
    return total


def three_ways(x):
    if x[1] > 0:
        return np.sin(x[1])
    return np.sin(x[1]) if x[1] < 0 else 0.0


SPECIAL = {
    "total == 0": product,
    "x[1] < 0": three_ways,
    "norm": lambda x: 1.0 if np.linalg.norm(x[1:2]) == 0 else np.exp(x[1]),
    "x[1] * x[1] > 0": lambda x: np.exp(x[1]) if x[1] * x[1] > 0 else 1.0,
    "np.all": lambda x: x[0] if np.all(x) else 0.0,
    "np.where": lambda x: np.where(x == 0, 1.0, np.expm1(x) / np.where(x == 0, 1.0, x)).sum(),
}


@pytest.mark.parametrize("text", SPECIAL)
def test_special_case_warns_once_at_the_users_line(text, each_tier):
    tape, x = ax.trace(SPECIAL[text], np.ones(3)), np.array([2.0, 0.0, 3.0])
    for _ in range(3):
        tape.gradient(x + 1)
    tape(x)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(3):
            tape.gradient(x)
    (warning,) = [warning for warning in caught if warning.category is ax.TapeWarning]
    assert warning.filename == __file__
    assert text in str(warning.message)


def test_special_case_inside_scipy():
    with pytest.warns(ax.TapeWarning, match="boxcox_llf"):
        ax.grad(lambda power: stats.boxcox_llf(power, np.arange(1.0, 5.0)))(0.0)


def validated(x):
    if any(entry < 0 for entry in x) or not np.all((x >= 0) & (x <= 1)) or not np.all(x == x):
        raise ValueError
    return x.sum()


def converged(x):
    root, last = 2.0 + x[2], 0.0
    while root != last:
        root, last = 0.5 * (root + (3 + x[2]) / root), root
    return x.sum() + 0 * root


HARMLESS = [
    validated,
    converged,
    lambda x: x.sum() if np.allclose(x[0], x[1]) else 0.0,
    lambda x: x.sum() if x[2] == x.max() else 0.0,
    lambda x: sum(sorted(x[:2])) + x[2],
    lambda x: np.where(x[0] == 0, 1.0, np.sin(x[0]) / np.where(x[0] == 0, 1.0, x[0])) + x.sum(),
]


@pytest.mark.parametrize("f", HARMLESS)
def test_no_warning_where_the_branch_also_holds_beside_the_point(f, each_tier):
    assert np.allclose(ax.grad(f)(np.array([0.0, 0.0, 1.0])), 1.0)
