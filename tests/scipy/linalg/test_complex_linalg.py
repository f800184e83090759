"""Every complex front of NumPy and SciPy, against the original's values along a line away from the traced point."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg as sl
from numpy import linalg as la

import algopyx as ax

RANDOM = np.random.default_rng(3)
B = RANDOM.normal(size=(3, 2)) + 1j * RANDOM.normal(size=(3, 2))
METRIC = B @ B.conj().T + np.eye(3)
SQUARE, STACK, TALL, WIDE = (3, 3), (2, 3, 3), (5, 3), (2, 4)


def definite(a):
    """In either triangle, which differ."""
    return a + 7 * np.eye(a.shape[-1])


def null_projector(a):
    v = la.svd(a).Vh[-1]
    return np.outer(v, v.conj())


CALLS = {
    "solve": (lambda a: (la.solve(a, B), la.solve(a.real, a[0]), la.solve(a, B.real[:, 0])), SQUARE),
    "solve and inv of stacks": (lambda a: (la.solve(a, B[:, 0]), la.solve(METRIC, a), la.inv(a), sl.inv(a[0])), STACK),
    "det": (lambda a: (la.det(a), la.det(a[:, :2, :2]), la.det(a[:, :1, :1]), sl.det(a[0]), *la.slogdet(a)), STACK),
    "det beyond the minors": (la.det, (6, 6)),
    "cholesky": (lambda a: (la.cholesky(definite(a)), la.cholesky(definite(a), upper=True)), STACK),
    "cho_solve": (lambda a: [sl.cho_solve(sl.cho_factor(definite(a), k), B) for k in (False, True)], SQUARE),
    "cho_factor": (lambda a: (sl.cholesky(definite(a)), np.tril(sl.cho_factor(definite(a), True)[0])), SQUARE),
    "solve_triangular": (lambda a: [sl.solve_triangular(a, B, t, t != 1, t == 2) for t in (0, 1, 2, "C")], SQUARE),
    "assume_a": (lambda a: [sl.solve(definite(a), B, k == "her", assume_a=k) for k in ("sym", "her", "pos")], SQUARE),
    "lu_solve": (lambda a: [*sl.lu_factor(a), *(sl.lu_solve(sl.lu_factor(a), B, k) for k in range(3))], SQUARE),
    "lu": (lambda a: (*sl.lu(a), *sl.lu(a.T, permute_l=True), *sl.lu(a[:1])), TALL),
    "powers": (lambda a: [la.matrix_power(a, n) for n in (-2, 0, 1, 3)], SQUARE),
    "tensors": (lambda a: (la.tensorinv(a.reshape(2, 2, 4)), la.tensorsolve(a.reshape(4, 2, 2), a[0])), (4, 4)),
    "multi_dot": (lambda a: (la.multi_dot([a[0], a, B]), la.multi_dot([a, B, B.T, a[1]])), SQUARE),
    "qr": (lambda a: (*la.qr(a), *la.qr(a, "complete"), *la.qr(a.T), *sl.qr(a, mode="r")), TALL),
    "qr of a stack": (la.qr, STACK),
    "eigh": (lambda a: (*la.eigh(a), *la.eigh(a, "U"), la.eigvalsh(a), *la.eigh(a[:, :1, :1])), STACK),
    "eigh drivers": (lambda a: (*sl.eigh(a, driver="ev"), *sl.eigh(a, lower=False, subset_by_index=[1, 2])), SQUARE),
    "eigh by evr": (lambda a: (abs(sl.eigh(a)[1]), sl.eigh(a)[1] * sl.eigh(a)[1], sl.eigvalsh(a, lower=False)), SQUARE),
    "pencils": (lambda a: [y for k in (1, 2, 3) for y in sl.eigh(a, definite(a.T), lower=k != 2, type=k)], SQUARE),
    "svd": (lambda a: (*la.svd(a), *la.svd(a, hermitian=True), la.svdvals(a)), STACK),
    "svd tall": (lambda a: (*la.svd(a, full_matrices=False), sl.svdvals(a), sl.svd(a)[0][:, :3]), TALL),
    "svd wide": (lambda a: (*sl.svd(a, full_matrices=False), null_projector(a[:, :3])), WIDE),
    "pinv": (lambda a: (la.pinv(a), *sl.pinv(a.T, return_rank=True), la.pinv(a[:3], hermitian=True)), TALL),
    "truncated pinv": (lambda a: (la.pinv(a * [1, 1, 0.01], 0.05), la.matrix_rank(a * [1, 1, 0.01], 0.1)), TALL),
    "lstsq": (lambda a: (*la.lstsq(a, a[:, 0] * a[:, 1]), sl.lstsq(a.T, B)[0]), TALL),
    "cond": (lambda a: [la.cond(a, p) for p in (None, -2, 1, "fro")], SQUARE),
    "matrix norms": (lambda a: [la.norm(a, p) for p in (None, "nuc", 2, -2, 1, -np.inf)] + [la.matrix_norm(a)], WIDE),
    "vector norms": (lambda a: [la.vector_norm(a, axis=1, ord=p) for p in (0, 1, 3, 4)] + [sl.norm(a[0])], WIDE),
    "expm": (lambda a: (sl.expm(a), ax.linalg.expm(a[0, 0, 0])), STACK),
    "sqrtm and logm": (lambda a: (sl.sqrtm(a), sl.logm(a), sl.sqrtm(a @ a.conj().T)), SQUARE),
    "sylvester": (lambda a: (sl.solve_sylvester(definite(a), a[:2, :2], B), sl.solve_lyapunov(definite(a), a)), SQUARE),
    "discrete lyapunov": (lambda a: [sl.solve_discrete_lyapunov(a / 5, a, k) for k in ("direct", "bilinear")], SQUARE),
    "solve_banded": (lambda a: (sl.solve_banded((2, 1), a, a[0]), sl.solve_banded((0, 0), a[:1], a.T)), (4, 5)),
    "solveh_banded": (
        lambda a: [sl.solveh_banded(a + 9 * np.eye(3)[2 - 2 * k, :, None], B, lower=k) for k in (0, 1)],
        SQUARE,
    ),
    "special": (lambda a: (sl.toeplitz(a[0]), sl.toeplitz(a[0], B[0]), sl.hankel(a[1]), sl.circulant(a[2])), SQUARE),
    "blocks": (lambda a: (sl.block_diag(a, B.real), sl.khatri_rao(a[:, :2], B)), SQUARE),
}


def flattened(call, x):
    results = call(x[0] + 1j * x[1])
    results = results if isinstance(results, (tuple, list)) else [results]
    return np.concatenate([np.ravel(part(y)) for y in results for part in (np.real, np.imag)]).astype(
        float
    )  # SciPy 1.13 has wider roots


def fitted_series(f, x, v, order=3, reach=0.02):
    nodes = np.cos(np.pi * (np.arange(11) + 0.5) / 11)
    series = np.polynomial.polynomial.polyfit(nodes, [f(x + reach * t * v) for t in nodes], 10)
    return (series.T / reach ** np.arange(11)).T[: order + 1]


@pytest.mark.parametrize("name", CALLS)
def test_values_and_three_derivatives(name):
    call, shape = CALLS[name]
    f, (x, v) = partial(flattened, call), np.random.default_rng(1).normal(size=(2, 2, *shape))
    tape, expected = ax.trace(f, x + 0.01), fitted_series(f, x, v / 4)
    np.testing.assert_allclose(tape(x), f(x), rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(tape.taylor(x, v / 4, 3), expected, rtol=1e-6, atol=1e-7 * (1 + abs(expected[0]).max()))
    weights = np.cos(np.arange(expected.shape[1]))
    gradients = tape.reverse(ax.UTPM(np.array([[x], [v / 4]])), ax.UTPM(np.array([[weights], [0 * weights]]))).data
    np.testing.assert_allclose(
        np.tensordot(gradients[:, 0], v / 4, v.ndim), expected[1:3] @ weights * [1, 2], 1e-6, 1e-8
    )
