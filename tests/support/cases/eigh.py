"""QR, eigenvalue and singular value decompositions, and what is built on them."""

import numpy as np
from checker import Case
from numpy import linalg as la

import algopyx as ax

rng = np.random.default_rng(4)


def spread(*shape):
    """Singular values and eigenvalues well apart, and no sign of a factor close to changing."""
    rows, columns = shape[-2:]
    return rng.uniform(0.15, 0.45, shape) + np.eye(rows, columns) * np.linspace(2.0, 1.5 * columns + 1, columns)


SQUARE, TALL, WIDE, STACK = spread(3, 3), spread(5, 3), spread(2, 4), spread(2, 3, 3)
POSITIVE, RIGHT = SQUARE @ SQUARE.T / 9, rng.normal(size=(5, 2))
SPIRAL = np.array([[-1.0, -3.0, 0.5], [2.0, -0.5, 0.3], [0.1, 0.2, 2.0]])  # a complex pair with a negative real part


def low_rank(x):
    return x[:, :2] @ (x[:3, 1:].T + 1.0)


def by_hand(a):
    w, q = la.eigh(a)
    return (q * np.sqrt(w)[:, None]) @ q.mT


CASES = [
    Case("qr tall", la.qr, TALL),
    Case("qr square stack", la.qr, STACK),
    Case("qr wide", la.qr, WIDE),
    Case("qr 1x1", la.qr, [[-2.0]]),
    Case("qr r", lambda a: la.qr(a, "r"), TALL),
    Case("qr complete", lambda a: la.qr(a, "complete"), TALL),
    Case("design", lambda j: la.eigh((d := la.solve(la.qr(j).R, np.eye(3))) @ d.T)[0][-1], TALL),
    Case("eigh", la.eigh, SQUARE),
    Case("eigh upper stack", lambda a: la.eigh(a, "U"), STACK),
    Case("eigh 1x1", la.eigh, [[-2.0]]),
    Case("eigvalsh", lambda a: la.eigvalsh(a, UPLO="u"), STACK),
    Case("soft maximum", lambda a: np.log(np.exp(la.eigh(a).eigenvalues).sum()), SQUARE),
    Case("function of a matrix by hand", by_hand, STACK),
    Case("scipy eigh", ax.linalg.eigh, SQUARE),
    Case("scipy eigh subset", lambda a: ax.linalg.eigh(a, lower=False, subset_by_index=[1, 2]), SQUARE),
    Case("scipy eigvalsh by value", lambda a: ax.linalg.eigvalsh(a, subset_by_value=[3.0, 9.0]), SQUARE),
    Case("generalized eigh", lambda x: ax.linalg.eigh(x[0], x[1, ::-1, ::-1]), STACK),
    Case("generalized eigh type 2", lambda a: ax.linalg.eigh(a, POSITIVE, type=2, lower=False), SQUARE),
    Case("generalized eigh type 3", lambda b: ax.linalg.eigh(SQUARE, b, type=3), POSITIVE),
    Case("svd tall", lambda a: la.svd(a, full_matrices=False), TALL),
    Case("svd wide", lambda a: ax.linalg.svd(a, full_matrices=False), WIDE),
    Case("svd stack", la.svd, STACK),
    Case("svd with a null vector", la.svd, WIDE[:, :3]),
    Case("svd complete, partly used", lambda a: la.svd(a).U[:, :3], TALL),
    Case("svd hermitian", lambda a: la.svd(a - 3.2 * np.eye(3), hermitian=True), SQUARE, scale=0.3),
    Case("svdvals", la.svdvals, WIDE),
    Case("cond", lambda a: la.cond(a) + la.cond(a, -2) + la.cond(a, "fro"), SQUARE),
    Case("pinv wide stack", lambda a: la.pinv(a[:, :2]), STACK),
    Case("pinv of constant deficient rank", lambda x: la.pinv(low_rank(x), rtol=None), TALL),
    Case("pinv truncated", lambda a: la.pinv(a, 0.5), TALL),
    Case("lstsq", lambda x: la.lstsq(x[:, :2], x[:, 2]), TALL),
    Case("lstsq wide", lambda a: ax.linalg.lstsq(a, RIGHT[:2])[0], WIDE),
    Case("lstsq of constant deficient rank", lambda x: la.lstsq(low_rank(x), RIGHT)[0], TALL),
    Case("matrix_rank", lambda x: x[0] * la.matrix_rank(low_rank(x)), TALL),
    Case("sqrtm", ax.linalg.sqrtm, POSITIVE),
    Case("sqrtm with complex eigenvalues", ax.linalg.sqrtm, SPIRAL),
    Case("logm", ax.linalg.logm, SPIRAL),
]
