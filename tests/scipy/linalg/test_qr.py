"""QR of matrices that are ill conditioned or deficient in rank."""

import numpy as np
import pytest
from checker import assert_close
from numpy import linalg as la
from spectra import LEFT

import algopyx as ax


@pytest.mark.parametrize("rows", [5, 12])
def test_q_stays_orthogonal_at_condition_1e8(rows):
    rng = np.random.default_rng(2)
    curve = rng.normal(size=(5, 1, rows, 5))
    u, _, vh = la.svd(curve[0, 0], full_matrices=False)
    curve[0, 0] = (u * np.logspace(0, -8, 5)) @ vh
    q, r = (y.data[:, 0] for y in la.qr(ax.UTPM(curve)))
    for d in range(1, 5):
        for left, right, product in ((q.mT, q, 0.0), (q, r, curve[d, 0])):
            terms = [left[k] @ right[d - k] for k in range(d + 1)]
            size = max(la.norm(left[k]) * la.norm(right[d - k]) for k in range(d + 1))
            assert la.norm(sum(terms) - product) <= (1e-14 if right is q else 1e-7) * size


def test_qr_of_a_rank_deficient_matrix():
    tape = ax.trace(lambda a: np.sum(la.qr(a).R), LEFT)
    cancelling = LEFT @ np.array([[1, 1, 0, 0], [0, 1e-8, 1e-8, 0], [0, 0, 0, 0], [0, 0, 0, 1]])
    cancelling[:, 2] = cancelling[:, 1] - cancelling[:, 0]
    for a in (LEFT[:, [0, 1, 2, 1]], LEFT * [1, 0, 1, 1], 0 * LEFT, cancelling):
        assert np.isfinite(tape(a))
        for call in (tape.gradient, tape.jacobian, tape.hessian):
            with pytest.raises(ax.DerivativeError, match="rank-deficient"):
                call(a)
    a, columns = LEFT + 0.1, np.array([1e-100, 1, 1e100, 1e-30])
    of_q = ax.trace(lambda a: la.qr(a).Q[0, -1], a)
    assert_close(of_q.gradient(a * columns) * columns, of_q.gradient(a), 1e-12, "scaled columns")
