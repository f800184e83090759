"""The rules of Cholesky's factor at orders where they work in blocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import algopyx as ax


@pytest.mark.parametrize("shape", [(203, 203), (2, 97, 97)], ids=str)
def test_series_and_their_pullbacks(shape, each_tier):
    rng = np.random.default_rng(0)
    half, bar = rng.normal(size=(2, 3, 1, *shape)) / shape[-1] ** 0.5
    a = half + half.mT
    a[0] += 4 * np.eye(shape[-1])
    tape = ax.trace(np.linalg.cholesky, a[0, 0])
    factor = tape.forward(ax.UTPM(np.tril(a))).data
    assert not np.triu(factor, 1).any()
    for d in range(3):
        assert_allclose(sum(factor[k] @ factor[d - k].mT for k in range(d + 1)), a[d], atol=1e-13)
    # Along the curve, ⟨Ā, A'⟩ = ⟨L̄, L'⟩.
    pulled = tape.reverse(ax.UTPM(a), ax.UTPM(bar)).data
    assert not np.triu(pulled, 1).any()
    for d in range(2):
        left, right = (
            sum((k + 1) * np.vdot(adjoint[d - k], x[k + 1]) for k in range(d + 1))
            for adjoint, x in ((pulled, a), (bar, factor))
        )
        assert_allclose(left, right, rtol=1e-10)
