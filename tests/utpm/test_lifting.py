"""Newton-Hensel lifting and the rules of qr and eigh share no formula, so each checks the other."""

import numpy as np
import pytest
from checker import assert_close
from numpy import linalg as la

import algopyx as ax
from algopyx.linalg import lift_eigh, lift_qr

FAMILIES = pytest.mark.parametrize(("factor", "lift", "rows"), [(la.qr, lift_qr, 5), (la.eigh, lift_eigh, 3)])


def curve(*shape):
    data = np.random.default_rng(0).uniform(-1, 1, shape)
    data[0] += np.eye(*shape[-2:]) * [3, 6, 9]
    return data


def first(factors, count):
    return [ax.UTPM(u.data[:count]) for u in factors]


@FAMILIES
def test_every_step(factor, lift, rows):
    a = curve(8, 2, rows, 3)
    exact = factor(ax.UTPM(a))
    for known, wanted in [(d, d + e) for d in range(1, 5) for e in range(1, d + 1)] + [(1, 7), (3, 3), (3, 2)]:
        for actual, expected in zip(lift(ax.UTPM(a[:wanted]), *first(exact, known)), exact):
            assert_close(actual.data, expected.data[:wanted], 1e-13, f"from {known} to {wanted}")
            assert np.array_equal(actual.data[:known], expected.data[: min(known, wanted)])


@FAMILIES
def test_stacks_with_a_shared_base_and_other_signs(factor, lift, rows):
    a, signs = curve(3, 2, 4, rows, 3), (-1, -1) if factor is la.qr else (1, -1)
    a[0, 1] = a[0, 0]
    base = [ax.UTPM(sign * y[None, None]) for sign, y in zip(signs, factor(a[0, 0]))]
    for actual, expected, sign in zip(lift(ax.UTPM(a), *base), factor(ax.UTPM(a)), signs):
        assert_close(actual.data, sign * expected.data, 1e-13, "lifted")


@FAMILIES
def test_bad_factors(factor, lift, rows):
    a = ax.UTPM(curve(4, 1, rows, 3))
    x, y = first(factor(a), 2)
    with pytest.raises(TypeError, match="must be a UTPM"):
        lift(a, x.data[0, 0], y)
    with pytest.raises(ValueError, match="must have shape"):
        lift(a, y, x)
    with pytest.raises(ValueError, match="same number"):
        lift(a, x, *first([y], 1))
    a.data[0] = 1.0
    with pytest.raises(ax.DerivativeError):
        lift(a, *(ax.UTPM(u[None, None]) for u in factor(a.data[0, 0])))
