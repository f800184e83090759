"""Every matrix rule over condition numbers from 1 to 1e12, against mpmath: two orders, forwards and in reverse.

A backward stable rule gives the exact derivatives of a problem that differs by rounding. So the bound on its error is
how far mpmath's own derivatives move when the matrices are disturbed that much, times a modest constant.
"""

from collections.abc import Callable
from typing import NamedTuple

import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy import linalg as la
from precise import as_array, with_signs_of

import algopyx as ax

CONDITIONS = [1.0, 1e4, 1e8, 1e12]
EPSILON = np.finfo(float).eps
ALLOWANCE = 100.0


def with_condition(rng, condition, rows, columns, rank=None):
    """The singular values stay apart, also at condition "one"."""
    rank = rank or min(rows, columns)
    u, v = (la.qr(rng.normal(size=(k, rank))).Q for k in (rows, columns))
    return u, np.geomspace(1.0, 1 / (3 * condition), rank), v


def general(rows=3, columns=3):
    def make(rng, condition):
        u, s, v = with_condition(rng, condition, rows, columns)
        return u * s @ v.T

    return make


def definite(rng, condition):
    u, s, _ = with_condition(rng, condition, 3, 3)
    return u * s @ u.T


def unsymmetric(rng, condition):
    """With positive eigenvalues."""
    similarity = np.eye(3) + 0.3 * rng.normal(size=(3, 3))
    return similarity @ definite(rng, condition) @ la.inv(similarity)


def tridiagonal(rng, condition):
    return np.triu(np.tril(scipy.linalg.hessenberg(definite(rng, condition)), 1), -1)


def bands(a, lowest, highest):
    """Those diagonals of the leading square, as SciPy stores them."""
    return np.stack([np.pad(np.diag(a[:, :3], k), (max(k, 0), max(-k, 0))) for k in range(highest, lowest - 1, -1)])


def part(a, lowest, highest):
    return mpmath.matrix([[a[i, j] * (lowest <= j - i <= highest) for j in range(3)] for i in range(3)])


def augmented(make, noise):
    """The last column is a right-hand side whose solution is of size one, apart from the noise."""

    def with_right_side(rng, condition):
        a = make(rng, condition)
        return np.column_stack([a, a @ rng.normal(size=a.shape[1]) + noise * rng.normal(size=len(a))])

    return with_right_side


def crowded_points(rng, condition):
    """Abscissae and data. Far from zero, the powers of the abscissae are nearly dependent."""
    return np.column_stack([rng.uniform(-1, 1, 6) + 0.3 * condition ** (1 / 3), rng.normal(size=6)])


def factors_of_rank_two(rng, condition):
    u, s, v = with_condition(rng, condition, 4, 3, rank=2)
    return np.vstack([u * s, v])


def sym(a):
    return (a + a.T) / 2


def precise_pinv(a):
    return (a.T * a) ** -1 * a.T if a.rows >= a.cols else precise_pinv(a.T).T


def split(solver):
    return lambda x: solver(x[:, : x.cols - 1], x[:, x.cols - 1])


def powers(x):
    return mpmath.matrix([[x[i, 0] ** k for k in (3, 2, 1, 0)] for i in range(x.rows)])


def signed(columns, model):
    return columns * with_signs_of(columns, model)


def floats(a):
    return as_array(a).astype(float)


def precise_q(a):
    return signed(mpmath.qr(a, mode="skinny")[0], la.qr(floats(a)).Q)


def precise_vectors(a):
    return signed(mpmath.eigsy(sym(a))[1], la.eigh(sym(floats(a))).eigenvectors)


def precise_polar(a):
    u, _, v_t = mpmath.svd_r(a)
    return u * v_t


def polar(a):
    u, _, v_t = la.svd(a, full_matrices=False)
    return u @ v_t


def by_eigenvalues(function):
    def of_matrix(a):
        w, q = mpmath.eig(a)
        return (q * mpmath.diag([function(value) for value in w]) * q**-1).apply(mpmath.re)

    return of_matrix


def by_kronecker(operator):
    """Solves operator(a, x) = RIGHT for x."""

    def solve(a):
        units = [mpmath.matrix(unit.tolist()) for unit in np.eye(9).reshape(9, 3, 3)]
        system = mpmath.matrix([as_array(operator(a, unit)).ravel().tolist() for unit in units]).T
        return mpmath.lu_solve(system, RIGHT.ravel().tolist())

    return solve


def precise_lu(a):
    """The factors in one matrix, with SciPy's pivots."""
    a = mpmath.matrix(ax.linalg.lu(floats(a))[0].T.tolist()) * a
    for k in range(2):
        for i in range(k + 1, 3):
            a[i, k] /= a[k, k]
            for j in range(k + 1, 3):
                a[i, j] -= a[i, k] * a[k, j]
    return a


class Problem(NamedTuple):
    function: Callable
    precise: Callable
    make: Callable
    inner_condition: Callable = lambda x: 1.0  # of a matrix on the way, if it is worse than the whole problem's


def of_powers(x):
    design = np.vander(x[:, 0], 4)
    return la.cond(design / la.norm(design, axis=0))


RIGHT = np.random.default_rng(1).normal(size=(3, 3))
SOLVED = split(lambda a, b: precise_pinv(a) * b)
PROBLEMS = {
    "solve": Problem(lambda x: la.solve(x[:, :3], x[:, 3]), SOLVED, augmented(general(), 0.0)),
    "cho_solve": Problem(
        lambda x: ax.linalg.solve(sym(x[:, :3]), x[:, 3], assume_a="pos"),
        split(lambda a, b: sym(a) ** -1 * b),
        augmented(definite, 0.0),
    ),
    "inv": Problem(la.inv, lambda a: a**-1, general()),
    "det": Problem(la.det, mpmath.det, general()),
    "slogdet": Problem(lambda a: la.slogdet(a)[1], lambda a: mpmath.log(abs(mpmath.det(a))), general()),
    "lu": Problem(lambda a: ax.linalg.lu_factor(a)[0], precise_lu, general()),
    "cholesky": Problem(lambda a: la.cholesky(sym(a)), lambda a: mpmath.cholesky(sym(a)), definite),
    "triangular": Problem(
        lambda x: ax.linalg.solve_triangular(x[:, :3], x[:, 3]),
        split(lambda a, b: part(a, 0, 2) ** -1 * b),
        augmented(lambda rng, c: la.qr(general()(rng, c)).R, 0.0),
    ),
    "banded": Problem(
        lambda x: scipy.linalg.solve_banded((2, 2), bands(x, -2, 2), x[:, 3]), SOLVED, augmented(general(), 0.0)
    ),
    "tridiagonal": Problem(
        lambda x: scipy.linalg.solve_banded((1, 1), bands(x, -1, 1), x[:, 3]),
        split(lambda a, b: part(a, -1, 1) ** -1 * b),
        augmented(tridiagonal, 0.0),
    ),
    **{
        f"definite with {width} bands": Problem(
            lambda x, width=width: scipy.linalg.solveh_banded(bands(sym(x[:, :3]), 0, width), x[:, 3]),
            split(lambda a, b, width=width: part(sym(a), -width, width) ** -1 * b),
            augmented(tridiagonal, 0.0),
        )
        for width in (1, 2)
    },
    "banded cholesky": Problem(
        lambda a: scipy.linalg.cholesky_banded(bands(sym(a), -2, 0), lower=True)[0],
        lambda a: mpmath.matrix([mpmath.cholesky(sym(a))[k, k] for k in range(3)]),
        definite,
    ),
    "toeplitz": Problem(
        lambda x: scipy.linalg.solve_toeplitz(x[:, 0], x[:, 3]),
        split(lambda a, b: mpmath.matrix([[a[abs(i - j), 0] for j in range(3)] for i in range(3)]) ** -1 * b),
        augmented(lambda rng, c: scipy.linalg.toeplitz(np.cos(np.arange(3.0))) + np.eye(3) / c, 0.0),
    ),
    "qr Q": Problem(lambda a: la.qr(a).Q, precise_q, general(5, 3)),
    "qr R": Problem(lambda a: la.qr(a).R, lambda a: precise_q(a).T * a, general(5, 3)),
    "square qr Q": Problem(lambda a: la.qr(a).Q, precise_q, general(), la.cond),
    "square qr R": Problem(lambda a: la.qr(a).R, lambda a: precise_q(a).T * a, general()),
    "eigenvalues": Problem(lambda a: la.eigvalsh(sym(a)), lambda a: mpmath.eigsy(sym(a))[0], definite),
    "eigenvectors": Problem(lambda a: la.eigh(sym(a))[1], precise_vectors, definite),
    "singular values": Problem(la.svdvals, lambda a: mpmath.svd_r(a, compute_uv=False), general(5, 3)),
    "singular vectors": Problem(polar, precise_polar, general(5, 3)),
    "square singular vectors": Problem(polar, precise_polar, general()),
    **{f"pinv {shape}": Problem(la.pinv, precise_pinv, general(*shape)) for shape in [(5, 3), (3, 3), (3, 5)]},
    "pinv of deficient rank": Problem(
        lambda x: la.pinv(x[:4] @ x[4:].T, 1e-14),
        lambda x: precise_pinv(x[4:, :]).T * precise_pinv(x[:4, :]),
        factors_of_rank_two,
    ),
    **{
        f"lstsq {shape}, noise {noise}": Problem(
            lambda x: la.lstsq(x[:, :-1], x[:, -1])[0], SOLVED, augmented(general(*shape), noise)
        )
        for shape, noise in [((5, 3), 0.0), ((5, 3), 1.0), ((3, 3), 0.0), ((3, 5), 0.0)]
    },
    "lstsq residuals": Problem(
        lambda x: la.lstsq(x[:, :-1], x[:, -1])[1],
        split(lambda a, b: mpmath.norm(b - a * (precise_pinv(a) * b)) ** 2),
        augmented(general(5, 3), 1.0),
    ),
    "polyfit": Problem(
        lambda x: np.polyfit(x[:, 0], x[:, 1], 3),
        lambda x: precise_pinv(powers(x)) * x[:, 1],
        crowded_points,
        of_powers,
    ),
    "polyfit covariance": Problem(
        lambda x: np.polyfit(x[:, 0], x[:, 1], 3, cov="unscaled")[1],
        lambda x: (powers(x).T * powers(x)) ** -1,
        crowded_points,
        of_powers,
    ),
    "expm": Problem(ax.linalg.expm, by_eigenvalues(mpmath.exp), lambda rng, c: -c * unsymmetric(rng, c)),
    "sqrtm": Problem(ax.linalg.sqrtm, by_eigenvalues(mpmath.sqrt), unsymmetric),
    "logm": Problem(ax.linalg.logm, by_eigenvalues(mpmath.log), unsymmetric),
    "sylvester": Problem(
        lambda a: ax.linalg.solve_sylvester(a, 2 * a, RIGHT), by_kronecker(lambda a, x: a * x + 2 * x * a), unsymmetric
    ),
    "lyapunov": Problem(
        lambda a: ax.linalg.solve_continuous_lyapunov(a, RIGHT), by_kronecker(lambda a, x: a * x + x * a.T), unsymmetric
    ),
    **{
        f"discrete lyapunov, {method}": Problem(
            lambda a, method=method: ax.linalg.solve_discrete_lyapunov(a, RIGHT, method),
            by_kronecker(lambda a, x: x - a * x * a.T),
            lambda rng, c: np.eye(3) - unsymmetric(rng, c),
        )
        for method in ("direct", "bilinear")
    },
}


def precise_derivatives(precise, x, v, disturbance):
    """The first and the second along v, flat, at a point that is disturbed by less than a float could be."""
    with mpmath.workdps(130):
        x, step = mpmath.matrix(x.tolist()) + mpmath.matrix(disturbance.tolist()), mpmath.mpf(10) ** -35
        results = [precise(x + k * step * mpmath.matrix(v.tolist())) for k in (-1, 0, 1)]
        below, at, above = (as_array(y).ravel() if isinstance(y, mpmath.matrix) else np.array([y]) for y in results)
        return np.array([(above - below) / (2 * step), (above - 2 * at + below) / step**2]).astype(float)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_rule_is_as_stable_as_its_problem(name):
    function, precise, make, inner_condition = PROBLEMS[name]
    rng = np.random.default_rng(0)
    tape = ax.trace(lambda x: np.ravel(function(x)), make(rng, 1.0))
    for condition in CONDITIONS:
        x = make(rng, condition)
        v, w = rng.normal(size=x.shape), rng.normal(size=tape(x).shape)
        exact = precise_derivatives(precise, x, v, 0 * x)
        disturbances = EPSILON * np.abs(x).max() * rng.normal(size=(2, *x.shape))
        moved = np.max([np.abs(precise_derivatives(precise, x, v, e) - exact) for e in disturbances], (0, 2))
        bound = ALLOWANCE * (moved + EPSILON * inner_condition(x) * np.abs(exact).max(1))
        forward = tape.taylor(x, v, 2)[1:] * [[1], [2]]
        pulled = tape.reverse(ax.UTPM([[x], [v]]), ax.UTPM([[w], [0 * w]])).data[:, 0]
        errors = np.abs(forward - exact).max(1), np.abs((pulled * v).sum((1, 2)) - exact @ w) / la.norm(w)
        assert (errors <= bound).all(), f"at {condition:g}, errors are {errors / bound} of their bounds"
