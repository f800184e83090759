"""Smooth functions of eigenvalues and singular values that are nearly equal, against forms that divide by no gap."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
import scipy.special
from checker import assert_close
from numpy import linalg as la
from numpy.testing import assert_allclose
from spectra import LEFT, ROTATION, V, W, X, rotated, sym

import algopyx as ax
from algopyx._recordings.narrow_gaps import NarrowGaps

GAPS = [0.0, 1e-13, 1e-9, 1e-5, 1e-3, 1e-2, 1.0]
IDENTITY = np.eye(4)


def of_values(f):
    return lambda a: f(la.eigvalsh(sym(a)))


def trace_of_exponential(a):
    return np.trace(ax.linalg.expm(sym(a)))


def log_determinant(a):
    return la.slogdet(sym(a))[1]


sum_of_logarithms = of_values(lambda w: np.sum(np.log(w)))
SYMMETRIC = {
    "logarithms": (sum_of_logarithms, log_determinant),
    "exponentials": (of_values(lambda w: np.sum(np.exp(w))), trace_of_exponential),
    "squares": (of_values(lambda w: w @ w), lambda a: np.sum(sym(a) ** 2)),
    "log-sum-exp": (of_values(scipy.special.logsumexp), lambda a: np.log(trace_of_exponential(a))),
    "shifted log-sum-exp": (
        of_values(lambda w: w.max() + np.log(np.exp(w - w.max()).sum())),
        lambda a: np.log(trace_of_exponential(a)),
    ),
    "product": (of_values(lambda w: w[0] * w[1] * w[2] * w[3]), lambda a: la.det(sym(a))),
    "singular values": (
        lambda a: np.sum(np.log1p(la.svdvals(LEFT @ a) ** 2)),
        lambda a: la.slogdet(IDENTITY + a.T @ a)[1],
    ),
}


def assert_same_series(tapes, a, v=V, order=4, tolerance=1e-8):
    actual, expected = (tape.taylor(a, v, order) for tape in tapes)
    assert_allclose(actual, expected, rtol=tolerance, atol=1e-2 * tolerance * np.abs(expected).max())


@pytest.mark.parametrize("name", SYMMETRIC)
def test_a_symmetric_function_has_its_series_at_every_gap(name):
    tapes = [ax.trace(f, IDENTITY) for f in SYMMETRIC[name]]
    for gap in GAPS:
        for values in ([1, 1 + gap, 2, 3], [1, 1 + gap, 1 + 2.5 * gap, 3], [1, 1, 1 + gap, 3]):
            a = rotated(values)
            assert_same_series(tapes, a)
            assert_close(*(tape.hvp(a, V) for tape in tapes), 1e-7, "hvp")


@pytest.mark.parametrize("name", ["exponentials", "singular values"])
def test_clusters_near_zero(name):
    tapes = [ax.trace(f, IDENTITY) for f in SYMMETRIC[name]]
    for gap in (1e-12, 1e-8, 1e-4):
        for a in (rotated([gap, 2.2 * gap, 2, 3]), gap * W):
            assert_same_series(tapes, a, tolerance=1e-7)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_of_the_matrix_and_of_the_direction_do_not_matter(scale):
    tapes, a = [ax.trace(f, IDENTITY) for f in SYMMETRIC["logarithms"]], scale * rotated([1, 1 + 1e-4, 2, 3])
    for speed in (1e-3, 1e3):
        assert_allclose(*(tape.taylor(a, scale * speed * V, 4) for tape in tapes), rtol=1e-8)


def test_a_stack_and_a_lifted_pullback():
    a = np.array([rotated([1, 1 + 1e-9, 2, 3]), rotated([1, 2, 3, 3 + 1e-4]), rotated([1, 2, 3, 4])])
    curve = ax.UTPM(np.array([a, [V, W, X], [W, X, V], 0 * a])[:, None])
    tapes = [ax.trace(f, a) for f in (sum_of_logarithms, lambda a: log_determinant(a).sum())]
    assert_close(*(tape.reverse(curve, ax.UTPM(np.eye(4, 1))).data for tape in tapes), 1e-8, "pullback")


def by_hand(grouping):
    def root(a):
        w, q = la.eigh(sym(a))
        return grouping(q, np.sqrt(w))

    return root


def polar_factor(a):
    u, _, v_t = la.svd(a)
    return u @ v_t


def lower_projector(a):
    q = la.eigh(sym(a))[1][:, :2]
    return q @ q.T


def root(a):
    return ax.linalg.sqrtm(sym(a))


def projector_by_sign(a):
    shifted = sym(a) - 1.5 * IDENTITY
    return (IDENTITY - la.solve(root(shifted @ shifted), shifted)) / 2


@pytest.mark.parametrize(
    "functions",
    [
        (by_hand(lambda q, g: (q * g) @ q.T), root),
        (by_hand(lambda q, g: q @ (np.diag(g) @ q.T)), root),
        (by_hand(lambda q, g: np.einsum("ik,k,jk", q, g, q)), root),
        (polar_factor, lambda a: a @ la.inv(root(a.T @ a))),
        (lower_projector, projector_by_sign),
    ],
    ids=["from the left", "from the right", "einsum", "polar factor", "projector"],
)
def test_smooth_functions_of_the_vectors(functions):
    tapes = [ax.trace(lambda a, f=f: np.sum(f(a) * LEFT[:4]), IDENTITY + V @ V) for f in functions]
    for gap in (0.0, 1e-12, 1e-6, 1e-4):
        a, v = rotated([1, 1 + gap, 2, 3]), LEFT[2:]
        assert_same_series(tapes, a, v, 3)
        assert_close(*(tape.gradient(a) for tape in tapes), 1e-8, "gradient")
        assert_close(*(tape.hvp(a, v) for tape in tapes), 1e-6, "hvp")


def test_large_coefficients_that_do_not_cancel_are_kept():
    gap = 2.0**-13
    series = ax.trace(lambda a: la.eigvalsh(a)[1], np.eye(2)).taylor(np.diag([1, 1 + gap]), [[0, 1], [1, 0]], 4)
    assert_allclose(series, [1 + gap, 0, 1 / gap, 0, -1 / gap**3], rtol=1e-12)


def test_a_simple_vector_keeps_its_sign_beside_a_cluster():
    def mixed(a):
        w, q = la.eigh(sym(a))
        return np.sum(np.log(w)) + q[0, 3]

    def apart(a):
        return log_determinant(a) + la.eigh(sym(a))[1][0, 3]

    assert_same_series([ax.trace(f, IDENTITY) for f in (mixed, apart)], np.diag([1, 1 + 1e-9, 2, 3]))


@pytest.mark.parametrize(
    "f",
    [
        lambda w: np.sum(np.log(w)) + 1e-6 * w[0],
        lambda w: w[1],
        lambda w: (w[1] - w[0]) ** 3,
        lambda w: np.sum(np.abs(w - 1 - 1e-8)),
    ],
    ids=["nearly symmetric", "middle", "cubed gap", "kink inside the cluster"],
)
def test_what_is_not_smooth_across_the_cluster_is_refused(f):
    tape = ax.trace(of_values(f), IDENTITY)
    with pytest.raises(ax.DerivativeError, match="repeated"):
        tape.taylor(rotated([1, 1 + 2e-8, 1 + 4e-8, 3]), V, 4)


def test_a_narrow_bump_is_not_stepped_over():
    def bump(w):
        return np.sum(np.log(w) + np.exp(-(((w - 1) / 1e-4) ** 2)))

    def by_matrices(a):
        centred = (sym(a) - IDENTITY) / 1e-4
        return log_determinant(a) + trace_of_exponential(-centred @ centred)

    tapes = [ax.trace(f, IDENTITY) for f in (of_values(bump), by_matrices)]
    assert_same_series(tapes, np.diag([1 + 2e-5, 1 + 2e-5 + 1e-9, 1.001, 1.002]), 1e-4 * V, tolerance=1e-6)


@pytest.mark.parametrize("order", [6, 9, 12])
def test_a_high_order_is_right_or_refused(order):
    tapes = [ax.trace(f, IDENTITY) for f in SYMMETRIC["logarithms"]]
    for gap in (1e-3, 3e-2):
        with suppress(ax.DerivativeError):
            assert_same_series(tapes, rotated([1, 1 + gap, 2, 3]), V, order, tolerance=1e-5)


def test_a_function_of_each_line_alone_is_refused():
    def f(a):
        w, q = la.eigh(sym(a))
        return (w[1] - w[0]) ** 2 * q[0, 0] ** 4

    with pytest.raises(ax.DerivativeError):
        ax.trace(f, IDENTITY).hvp(ROTATION * [1, 1, 2, 3] @ ROTATION.T, V)


@pytest.mark.parametrize("values", [la.eigvalsh, la.svdvals, ax.linalg.eigvalsh, la.eigh])
def test_a_polynomial_without_a_tape_warns_of_what_may_cancel_later(values):
    def line(gap, low=1.0):
        return ax.UTPM(np.array([rotated([low, low + gap, 2, 3]), V, 0 * V, 0 * V, 0 * V])[:, None])

    with pytest.warns(ax.TapeWarning, match="tape.forward") as caught:
        values(line(1e-4))
    assert caught[0].filename == __file__
    with pytest.warns(ax.TapeWarning, match="tape.forward"):
        values(line(1e-4, low=1e-4))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        values(line(1e-2))


def series_by_nesting(f, a):
    inner = ax.trace(f, a)
    return ax.trace(lambda b: inner.taylor(b, V, 4), a)(a)


def series_of_a_scan(f, a):
    return ax.trace(lambda b: ax.scan(lambda total, c: (total + f(c), None), 0.0, b[None])[0], a).taylor(a, V, 4)


def series_of_a_root(f, a):
    return ax.trace(lambda b: ax.root(lambda z: z - f(b + (z - z)), 0.0), a).taylor(a, V, 4)


@pytest.mark.parametrize("series", [series_by_nesting, series_of_a_scan, series_of_a_root])
def test_inner_decompositions_are_measured(series):
    a = rotated([1, 1.005, 2, 3])
    assert_allclose(series(sum_of_logarithms, a), ax.trace(log_determinant, a).taylor(a, V, 4), rtol=1e-6)
    a, second = rotated([1, 1 + 1e-4, 2, 3]), of_values(lambda w: w[1])
    assert_allclose(series(second, a), ax.trace(second, a).taylor(a, V, 4), rtol=1e-9)


@pytest.mark.parametrize("series", [series_by_nesting, series_of_a_root])
def test_inner_decompositions_warn_of_few_digits_and_refuse_fewer(series):
    a = rotated([1, 1 + 2e-4, 2, 3])
    with pytest.warns(ax.TapeWarning, match="four to six digits") as caught:
        assert_allclose(series(sum_of_logarithms, a), ax.trace(log_determinant, a).taylor(a, V, 4), rtol=1e-4)
    assert caught[0].filename == __file__
    with pytest.raises(ax.DerivativeError):
        series(sum_of_logarithms, rotated([1, 1 + 1e-5, 2, 3]))


@pytest.mark.parametrize("gap", [1e-9, 1e-5, 1e-3])
def test_scan_has_its_series_at_every_gap(gap):
    def through_scans(value_of):
        def f(a):
            def step(total, scale):
                return 0.5 * total + value_of(scale * a), total

            last, before = ax.scan(step, 1.0, np.array([1.0, 2.0, 0.5]))
            return last + before @ np.array([1.0, 3.0, 7.0])

        return ax.trace(f, rotated([1, 1.5, 2, 3])).taylor(rotated([1, 1 + gap, 2, 3]), V, 4)

    assert_allclose(through_scans(sum_of_logarithms), through_scans(log_determinant), rtol=1e-8)


@pytest.mark.parametrize("f", [la.eigh, la.eigvalsh, lambda a: la.svd(a)[1]])
def test_factors_that_are_returned_as_they_are_need_no_measurement(f, monkeypatch):
    def twice(a):
        return tuple(2 * y for y in f(a)) if f is la.eigh else 2 * f(a)

    data = np.zeros((6, 2, 4, 4))
    data[0], data[1] = rotated([1, 1.001, 2, 3]), [V, W]
    measured = ax.trace(twice, data[0, 0]).forward(ax.UTPM(data))
    monkeypatch.delattr(NarrowGaps, "run")
    trusted = ax.trace(f, data[0, 0]).forward(ax.UTPM(data))
    for y, doubled in zip(trusted, measured) if f is la.eigh else [(trusted, measured)]:
        assert_allclose(2 * y.data, doubled.data, rtol=1e-6)
    with pytest.raises(AttributeError):
        ax.trace(twice, data[0, 0]).forward(ax.UTPM(data))
