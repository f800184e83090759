"""SciPy's compiled code that has no front is refused."""

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from replay import M, X, cases
from scipy import ndimage
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import pdist

import algopyx as ax

KNOTS = np.array([-1.0, 0.0, 0.25, 1.0, 2.0])


def test_compiled_code_that_is_not_covered_names_the_line():
    for f in (lambda x: pdist(x, "hamming"), lambda x: CubicSpline(KNOTS[:3], x).roots()):
        with pytest.raises(ax.TraceError, match=r"test_compiled_code\.py"):
            ax.trace(f, M)


@pytest.mark.parametrize(
    **cases(
        lambda x: scipy.linalg.lapack.dpotrf(x.reshape(2, 2)),
    )
)
def test_what_cannot_be_traced_names_the_line(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, X)


@pytest.mark.parametrize(
    "f", [lambda a, w: ndimage.fourier_shift(a, w[:1]), lambda a, w: ndimage.grey_dilation(a, structure=w)]
)
def test_weights_of_a_filter_are_not_read_as_memory(f):
    with pytest.raises(ax.TraceError):
        ax.trace(lambda w: f(KNOTS, w), X)


def weighted(x, data):
    return x @ scipy.linalg.lapack.dpotrf(np.diag(data))[0] @ scipy.special.factorial(data)


def test_a_parameter_may_reach_compiled_code():
    tape, data = ax.trace(weighted, X, X**2), np.arange(1.0, 5.0)
    np.testing.assert_allclose(tape.gradient(X, data), np.sqrt(data) * [1, 2, 6, 24])
    with pytest.raises(ax.TraceError, match="parameter"):
        ax.trace(lambda x: tape(x, x**2), X)
