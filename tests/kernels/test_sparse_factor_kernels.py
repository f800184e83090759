"""The sparse factorization and its solvers, on what only a file could hand them."""

from contextlib import suppress

import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import LinAlgError
from row_operands import general

import algopyx as ax
from algopyx._ops.structured.sparse_plan import plan_for
from algopyx._ops.structured.sparse_solve import PackedSparseLU, SolveSparse, SolveSparseTriangular
from algopyx._tracing.convert import as_value, wrap

STRAYS = [-1.0, 1e3, 2.0**32, 2.0**63, 1e300, -np.inf, np.nan]
DENSE = np.where(general(9, 9) > 0.3, general(9, 9), 0.0) + 4 * np.eye(9)
MATRIX, B = scipy.sparse.csr_array(DENSE), general(9, 2)
ARRAYS = MATRIX.data, MATRIX.indices, MATRIX.indptr
PLAN = plan_for(MATRIX.indices, MATRIX.indptr)


def on_the_tape(primitive, *operands):
    return wrap(primitive(*map(as_value, operands)))


def assert_survives(tape, numbers, checked):
    """A number out of range among the `checked` ones is an error. One in range may give any result."""
    for k in range(checked):
        for stray in STRAYS:
            with pytest.raises(IndexError):
                tape(np.where(np.arange(numbers.size) == k, stray, numbers))
    rng = np.random.default_rng(0)
    for _ in range(300):
        forged = numbers.copy()
        forged[rng.integers(0, checked, 3)] = rng.integers(0, 10, 3)
        with suppress(IndexError, LinAlgError):
            tape(forged)


def test_a_forged_plan():
    def f(plan):
        factors = on_the_tape(PackedSparseLU(PLAN.size), *ARRAYS, plan[: MATRIX.nnz], plan[MATRIX.nnz :])
        return on_the_tape(SolveSparse(), *ARRAYS, B, factors)

    plan = np.append(PLAN.places, PLAN.panels).astype(float)
    tape = ax.trace(f, plan)
    assert_survives(tape, plan, plan.size)
    np.testing.assert_allclose(DENSE @ tape(plan), B)


def test_forged_factors():
    factors = ax.trace(lambda a: on_the_tape(PackedSparseLU(PLAN.size), a, *ARRAYS[1:], *PLAN[:2]), ARRAYS[0])(
        ARRAYS[0]
    )
    method, rest = factors[:1], np.delete(factors, [0, 2, 3, 4, 5])

    def f(rest, method):
        packed = np.concatenate([method, rest[:1], np.zeros(4), rest[1:]])
        return on_the_tape(SolveSparse(True), *ARRAYS, B, packed)

    tape = ax.trace(f, rest, method)
    assert_survives(lambda rest: tape(rest, method), rest, 1 + PLAN.panels.size)
    np.testing.assert_allclose(DENSE.T @ tape(rest, np.array([2.0])), B)  # pivoted, under an unknown digest


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("is_pivoted", [False, True])
def test_stray_indices(transpose, is_pivoted):
    def f(pattern):
        arrays = MATRIX.data, pattern[: MATRIX.nnz], pattern[MATRIX.nnz :], B
        if is_pivoted:
            return on_the_tape(SolveSparse(transpose), *arrays, np.full(6, 2.0))
        return on_the_tape(SolveSparseTriangular(transpose), *arrays)

    pattern = np.append(MATRIX.indices, MATRIX.indptr).astype(float)
    assert_survives(ax.trace(f, pattern), pattern, pattern.size)


def test_a_stack_of_matrices():
    def f(entries):
        factors = on_the_tape(PackedSparseLU(PLAN.size), entries, *ARRAYS[1:], *PLAN[:2])
        return on_the_tape(SolveSparse(), entries, *ARRAYS[1:], B, factors)

    entries = np.outer([1.0, 2.0, 4.0], MATRIX.data)
    np.testing.assert_allclose(DENSE @ ax.trace(f, entries + 0.1)(entries), [B, B / 2, B / 4])
