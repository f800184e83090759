"""Each front of `numpy.linalg` and `scipy.linalg`, against its original over its keywords and awkward operands."""

import inspect
import warnings
from itertools import product

import numpy as np
import pytest
import scipy.linalg
from numpy import linalg as la

import algopyx as ax

rng = np.random.default_rng(0)
BOTH = [False, True]


def normal(*shape):
    return rng.normal(size=shape)


def definite(*shape):
    """Either triangle is that of a positive definite matrix, but they differ."""
    return 0.3 * normal(*shape) + 3 * np.eye(shape[-1])


A, LARGE = definite(3, 3), definite(30, 30)
ODD = [np.array(2.0), np.array([2.0]), normal(3), normal(0), normal(0, 0), normal(0, 3), normal(3, 0)]
SQUARES = [A, np.array([[2.0]]), definite(2, 3, 3), definite(2, 1, 1), normal(2, 0, 0), normal(4, 2), *ODD]
MATRICES = [*SQUARES, normal(2, 4), normal(1, 3), normal(3, 1), normal(2, 4, 2)]
DEFICIENT = [np.ones((3, 2)), np.zeros((2, 3)), np.diag([1.0, 1e-3, 0.0])]
SCALED = [1e200 * A, 1e-200 * A]
RIGHT = [normal(3), normal(3, 2), normal(3, 1), normal(2, 3), normal(2, 3, 2), normal(1), *ODD[:4:3]]
SYSTEMS = [
    *product([A, np.array([[2.0]]), definite(2, 3, 3)], RIGHT),
    *((a, a) for a in ODD),
    (normal(0, 0), normal(0)),
    (A, normal(3, 0)),
]
FITS = [*product([normal(3, 2), A, normal(3, 4), np.ones((3, 2)), normal(3, 0), normal(2, 3, 2)], RIGHT)]
FITS += [(normal(0, 2), normal(0)), (np.eye(3, 2) * [1.0, 1e-3], normal(3))]
LINES = [normal(3), normal(1), normal(0), np.array(2.0), normal(3, 1), normal(2, 3)]
ORDERS = [None, "fro", "nuc", "f", 0, 1, -1, 2, -2, 3, 0.5, -1.5, np.inf, -np.inf]
NORMED = [normal(3), normal(2, 3), normal(2, 3, 2), np.array(-2.0), normal(0), normal(0, 2), np.array([0.0, 2.0])]
EXTREME = [1e200 * normal(3), 1e-200 * normal(3), np.zeros(3), np.array([5e-324, 0.0]), np.array([1.7e308, 1.0])]
NOT_FINITE = [np.array([np.inf, 1.0]), np.array([np.nan, 1.0]), np.array([[np.inf, np.nan], [1.0, 0.0]])]
STRUCTURES = [None, "gen", "general", "sym", "her", "pos", "diagonal", "lower triangular", "upper triangular", "other"]
SUBSETS = {"subset_by_index": [None, [0, 1], (0, 2), [2, 2], [1, 3]]}
INTERVALS = {"subset_by_value": [[3.0, np.inf], (-np.inf, np.inf), [50.0, 60.0], [2.0, 1.0]]}
DRIVERS = [None, "ev", "evd", "evr", "evx", "gv", "gvd", "gvx"]
POINTS = np.linspace(0.0, 1.0, 6)
FIT_OPTIONS = {"full": BOTH, "cov": [False, True, "unscaled"], "w": [None, 1 + POINTS]}

# A function's name, the operands to try, and the values of its keywords, which are tried in every combination.
NUMPY = [
    ("cholesky", [*SQUARES, *SCALED, -A], {"upper": BOTH}),
    ("solve", SYSTEMS, {}),
    *((name, [*SQUARES, *SCALED, np.ones((2, 2))], {}) for name in ("inv", "det", "slogdet")),
    ("matrix_power", SQUARES, {"n": [-2, 0, 1, 3, 2.0]}),
    ("tensorinv", [definite(4, 4).reshape(2, 2, 4), A, normal(4)], {"ind": [0, 1, 2, 3]}),
    (
        "tensorsolve",
        [(definite(4, 4).reshape(2, 2, 4), normal(2, 2)), (A, normal(3))],
        {"axes": [None, (0,), (-1,), (1, 0)]},
    ),
    ("qr", [*MATRICES, *SCALED], {"mode": ["reduced", "complete", "r", "raw", "full", "economic", "other"]}),
    *((name, [*SQUARES, *SCALED, LARGE], {"UPLO": ["L", "u", "x"]}) for name in ("eigh", "eigvalsh")),
    (
        "svd",
        [*MATRICES, *SCALED, A - 3 * np.eye(3), np.diag([1.0, -1.0, 0.0])],
        {"full_matrices": BOTH, "compute_uv": BOTH, "hermitian": BOTH},
    ),
    ("svdvals", MATRICES, {}),
    ("pinv", [*MATRICES, *DEFICIENT, *SCALED], {"rcond": [None, 0.5], "hermitian": BOTH}),
    ("pinv", [SQUARES[2]], {"rcond": [[0.1, 0.9]]}),
    ("pinv", [A, DEFICIENT[2]], {"rcond": [None, 0.1], "rtol": [None, 0.0, 0.01, 2.0]}),
    ("matrix_rank", [*MATRICES, *DEFICIENT], {"tol": [None, 0.01, [0.1, 3.0]], "hermitian": BOTH}),
    ("matrix_rank", DEFICIENT, {"tol": [None, 0.1], "rtol": [None, 0.01]}),
    ("lstsq", FITS, {"rcond": [None, 0.01]}),
    ("lstsq", FITS[-1:], {"rcond": [-1, 0.0, 1.0, 2.0]}),
    (
        "cond",
        [*MATRICES[:8], np.zeros((2, 2)), np.diag([1.0, 0.0]), *SCALED],
        {"p": [None, "fro", 1, -1, 2, -2, np.inf, -np.inf, 3]},
    ),
    ("cond", SQUARES, {"p": ["nuc"]}),
    ("norm", NORMED, {"ord": ORDERS, "axis": [None, -1, (1, 0), (0, 0), (0,), ()]}),
    ("norm", NORMED, {"ord": [None, 1], "axis": [None, 0, (0, 2)], "keepdims": [True]}),
    ("norm", [*EXTREME, *NOT_FINITE], {"ord": [None, 0, 1, -1, 3, np.inf, -np.inf]}),
    ("vector_norm", NORMED, {"ord": [2, 0, -1, np.inf, "fro"], "axis": [None, (0, 1), ()], "keepdims": BOTH}),
    ("matrix_norm", NORMED, {"ord": ORDERS, "keepdims": [True]}),
]
SCIPY = [
    *((name, [*SQUARES, -A], {"lower": BOTH}) for name in ("cholesky", "cho_factor")),
    *((name, [*SQUARES, np.ones((2, 2)), np.zeros((2, 2))], {}) for name in ("det", "inv", "expm")),
    *((name, [*SQUARES[:6], np.eye(2), -A, np.array([[0.0, 1.0], [-1.0, 0.0]])], {}) for name in ("sqrtm", "logm")),
    *((name, [A], {"disp": BOTH}) for name in ("sqrtm", "logm")),
    ("inv", [A, definite(2, 3, 3)], {"assume_a": STRUCTURES, "lower": BOTH}),
    ("solve", SYSTEMS, {"assume_a": [None, "pos"]}),
    (
        "solve",
        [(A, RIGHT[0])],
        {
            "assume_a": [*STRUCTURES, "tridiagonal", "banded", "symmetric", "hermitian", "positive definite"],
            "lower": BOTH,
            "transposed": BOTH,
        },
    ),
    ("solve_triangular", SYSTEMS, {}),
    ("solve_triangular", SYSTEMS[:2], {"trans": [0, 1, 2, "N", "T", "C"], "lower": BOTH, "unit_diagonal": BOTH}),
    ("lu", [*MATRICES, np.ones((3, 3)), A[::-1], np.roll(A, 1, 0)], {"permute_l": BOTH, "p_indices": BOTH}),
    ("lu_factor", [*MATRICES, np.roll(A, 1, 0)], {}),
    ("qr", MATRICES, {"mode": ["full", "r", "economic", "raw", "other"], "pivoting": BOTH}),
    ("eigh", SQUARES, {"lower": BOTH, "eigvals_only": BOTH}),
    *(
        ("eigh", [A, (A, A.T), LARGE, (LARGE, LARGE.T)], {"driver": DRIVERS, **subsets})
        for subsets in (SUBSETS, INTERVALS)
    ),
    ("eigh", [LARGE, (LARGE, LARGE.T)], {"subset_by_index": [[0, 29]], "lower": BOTH}),
    ("eigh", [(A, A.T), (definite(2, 3, 3), A), (A, -A), (A, LARGE)], {"type": [1, 2, 3, 4], "lower": BOTH}),
    ("eigvalsh", [A, (A, A.T), definite(2, 3, 3)], {"lower": BOTH, **SUBSETS}),
    ("svd", MATRICES, {"full_matrices": BOTH, "compute_uv": BOTH, "lapack_driver": ["gesdd", "gesvd"]}),
    ("svdvals", MATRICES, {}),
    ("pinv", [*MATRICES, *DEFICIENT], {"return_rank": BOTH}),
    ("pinv", [A, DEFICIENT[2]], {"atol": [None, 0.0, 0.01, -1.0], "rtol": [None, 0.0, 0.01]}),
    ("lstsq", FITS, {"lapack_driver": [None, "gelsy"]}),
    (
        "lstsq",
        [FITS[0], FITS[-1], (np.array([[1.0, 1.0], [1.0, 1.01], [1.0, 0.98]]), RIGHT[0])],
        {"cond": [-1, 0.0, 0.1, 1.0, 2.0], "lapack_driver": ["gelsd", "gelss", "gelsy", "other"]},
    ),
    ("norm", NORMED, {"ord": [None, 1, 2, np.inf], "axis": [None, 0], "keepdims": BOTH}),
    ("norm", [*EXTREME, *NOT_FINITE], {"ord": [None, 2, 1], "keepdims": BOTH, "check_finite": [False]}),
    *((name, [*LINES, *product(LINES, LINES)], {}) for name in ("toeplitz", "hankel")),
    ("circulant", LINES, {}),
    ("block_diag", [*LINES, *product([*LINES, normal(2, 2, 2), normal(0, 2)], repeat=2)], {}),
    ("khatri_rao", [*product([normal(3), normal(2, 3), normal(0, 3), normal(2, 1), normal(2, 2, 3)], repeat=2)], {}),
    ("solve_sylvester", [(a, b, q) for a, q in SYSTEMS for b in (definite(2, 2), np.array([[1.0]]))], {}),
    ("solve_continuous_lyapunov", [*((a, a) for a in SQUARES), (A, RIGHT[1]), (A, SQUARES[2]), (A, A.T)], {}),
    (
        "solve_discrete_lyapunov",
        [*((a, a) for a in SQUARES), (A, RIGHT[1]), (A, A.T)],
        {"method": [None, "Direct", "bilinear", "other"]},
    ),
]


def by_cholesky(a, b, lower):
    return scipy.linalg.cho_solve((a, lower), b)


def by_lu(a, b, trans):
    return scipy.linalg.lu_solve(scipy.linalg.lu_factor(a[..., ::-1, :]), b, trans)


def chained(*arrays):
    return la.multi_dot(arrays)


OTHERS = [
    (by_cholesky, SYSTEMS, {"lower": BOTH}),
    (by_lu, SYSTEMS, {"trans": [0, 1, 2]}),
    (chained, [A, *product([normal(3), A, SQUARES[2]], repeat=3), (A, 2 * ODD[0])], {}),
    (np.polyfit, [(POINTS, normal(6)), (POINTS, normal(6, 2))], {"deg": [0, 2, 5, 7, -1], **FIT_OPTIONS}),
    (
        np.polyfit,
        [(POINTS, normal(6)), (POINTS, normal(5)), (normal(0), normal(0))],
        {"deg": [2.7], "rcond": [None, 0.2]},
    ),
]


def named(module, name):
    """Looks the function up at each call, as a user's code does, since a trace replaces SciPy's."""

    def call(*operands, **keywords):
        return getattr(module, name)(*operands, **keywords)

    call.__name__, call.__wrapped__ = f"{module.__name__}.{name}", getattr(module, name)
    return call


ROWS = [(named(module, name), *rest) for module, rows in ((la, NUMPY), (scipy.linalg, SCIPY)) for name, *rest in rows]
ROWS += OTHERS


def parts(result):
    return [part for part in (result if isinstance(result, (tuple, list)) else [result]) if part is not None]


def outline(result):
    return (
        [None if part is None else np.shape(part) for part in result]
        if isinstance(result, (tuple, list))
        else np.shape(result)
    )


def difference(function, operands, keywords):
    """None if the front does what the original does, or refuses."""
    outlines = []

    def on_tape(x):
        result = function(*x, **keywords)
        outlines.append(outline(result))
        return tuple(parts(result))

    try:
        expected = function(*[a.copy() for a in operands], **keywords)
    except Exception as error:
        expected = error
    if isinstance(expected, Exception) and not isinstance(expected, la.LinAlgError):
        return None  # a front may take more shapes than its original
    try:
        actual = ax.trace(on_tape, operands)(operands)
    except ax.TraceError:
        return None
    except Exception as error:
        is_complex = isinstance(error, la.LinAlgError) and np.iscomplexobj(parts(expected)[0])
        is_empty = not any(np.size(part) for part in parts(expected))
        if not operands[0].size and operands[0].shape[:1] != operands[-1].shape[:1]:
            return None  # SciPy 1.18 does not check that the right-hand side fits an empty matrix
        return None if isinstance(expected, Exception) or is_complex or is_empty else f"raises {error!r}"
    if isinstance(expected, Exception):
        return f"does not raise {expected!r}"
    if outlines[0] != outline(expected):
        return f"has shapes {outlines[0]}, not {outline(expected)}"
    for ours, theirs in zip(actual, parts(expected)):
        size = np.abs(np.where(np.isfinite(theirs), theirs, 0.0)).max(initial=0.0)
        if not np.allclose(
            ours,
            theirs,
            rtol=1e-9,
            atol=1e-10 * size + 1e-14 * (size < 1e-14 < np.abs(operands[0]).sum()),
            equal_nan=True,
        ):
            return f"gives {ours}, not {theirs}"
    return None


@pytest.mark.parametrize(("function", "operands", "options"), ROWS, ids=[row[0].__name__ for row in ROWS])
def test_a_front_imitates_its_original_or_refuses(function, operands, options):
    if not set(options) <= set(inspect.signature(function).parameters):
        pytest.skip("this release has other keywords")
    found = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for given, values in product(operands, product(*options.values())):
            arrays, keywords = tuple(map(np.asarray, parts(given))), dict(zip(options, values))
            if problem := difference(function, arrays, keywords):
                found.append(f"{[a.shape for a in arrays]} {keywords}: {problem}")
    assert not found, "\n".join(found)
