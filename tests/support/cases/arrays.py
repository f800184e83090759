"""Gather and scatter, extremes and sorting, filters, and norms."""

import numpy as np
from checker import Case

RNG = np.random.default_rng(0)
ROWS = np.array([2, -1, 0, 2, 1])


def apart(*shape):
    """Entries that are far from a tie, and from zero."""
    size = np.prod(shape)
    return (0.1 * RNG.permutation(size) - 0.1 * (size // 2) + 0.05).reshape(shape)


CASES = [
    Case("gather", lambda x: (x[0][ROWS] ** 2, x[ROWS] ** 2, np.take(x, ROWS, 1) ** 2), apart(4, 3)),
    Case("gather from a constant", lambda x: np.take(ROWS * 1.5, np.argsort(x)) * x, apart(5)),
    Case("gather, broadcast", lambda x: np.take_along_axis(x[:1] ** 2, np.argsort(x), 1), apart(3, 4)),
    Case("scatter_add", lambda x: np.bincount(ROWS % 4, x * x, 6) ** 2, apart(5)),
    Case("scatter_add, computed", lambda x: np.bincount(np.argmax(x, 0), x[0] * x[1], 3) ** 2, apart(3, 4)),
    Case("extreme", lambda x: (x.max() ** 3, (x * x * x).min(-1), x.max((0, 2)) * x.min((0, 2))), apart(2, 3, 4)),
    Case("argsort", lambda x: (np.sort(x**3), np.sort(x, 0) ** 2, np.median(x) ** 2), apart(2, 10)),
    Case("searchsorted", lambda x: np.interp(x[:3], x[3:6], x[6:]), [-0.5, 0.4, 2.0, -1.0, 0.1, 1.0, 0.3, -0.8, 0.5]),
    Case("running sum", lambda x: (np.cumsum(x * x) ** 2, np.cumsum(x, 0) ** 2), apart(3, 4)),
    Case("running product", lambda x: (np.cumprod(x, 0), np.cumprod(x, 1), np.prod(x + 1)), apart(3, 4)),
    Case("length", lambda x: (np.linalg.norm(x), np.linalg.norm(x, axis=0), np.std(x, 1)), 3 * apart(3, 4)),
    Case("contraction", lambda x: np.einsum("bij,bjk,ci->ck", x, x, x[0]), apart(2, 3, 3)),
    Case(
        "correlation",
        lambda x: (np.convolve(x[:8], x[2:], "same"), np.correlate(x, x[:9]), np.convolve(x, x[:2])),
        apart(11),
    ),
]
