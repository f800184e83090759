"""NumPy's fronts against NumPy: awkward numbers, orders in memory, and every keyword."""

import ast
import inspect
import re
import textwrap
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from awkward import assert_same_values, awkward_points, axes_in_memory
from numpy_calls import GUARDED, POINT, TRACED_AT, UNGUARDED, evaluate, rows, skip_if_newer

import algopyx as ax
from algopyx._tracing.dispatch import HANDLERS, call_function

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::DeprecationWarning")

MORE = rows("""
v @ np.eye(5) ;; np.eye(3) @ A ;; np.dot(T, np.eye(4)) ;; np.eye(3) @ T ;; np.inner(A, np.eye(4))
np.einsum("ij,jk", A, np.eye(4)) ;; np.tensordot(np.eye(3), T, (1, 1)) ;; np.linalg.multi_dot([A, np.eye(4), B])
np.diag(x[:8]) @ x[8:32].reshape(8, 3) ;; x[8:32].reshape(3, 8) @ np.diag(x[:8]) ;; np.diag(x[:8]) @ np.diag(x[8:16])
np.gradient(A, [0.0, 1.0, 2.0], [0, 1, 3, 4], edge_order=2) ;; np.gradient(v, np.arange(5.0))
np.gradient(v, edge_order=0)
np.arange(s, s + 5, 0.7, dtype=int) ;; np.arange(9 * s, -20, -2.5, dtype=np.int32) ;; np.arange(s, 3, np.inf)
np.interp(A, [-np.inf, -0.5, 0.5, np.inf], v[:4] > 0) ;; np.lexsort(v) ;; np.take(v, 1.5) ;; np.emath.power(abs(v), p=2)
np.add(9 * v, 9 * w, dtype=int, casting="unsafe") ;; np.multiply(v > 0, 3, signature="dd->d")
np.add(v, w, dtype=bool, casting="unsafe")
np.matmul(9 * A, 9 * B, dtype=int, casting="unsafe") ;; np.einsum("i,i", 9 * v, 9 * w, dtype=int, casting="unsafe")
np.matmul(A, B, order="F") ;; np.einsum("ij,jk", A, B, order="F") ;; np.add(A, C, order="F") ;; np.can_cast(s, s)
[1 / k for n in [np.nan_to_num(v, posinf=1, neginf=1).astype(int)] for k in (n, -n, n * -2, n // -3, n % -2)]
np.round(v, 400) ;; np.gradient(A, axis=()) ;; np.isin(np.round(v), [0.0, 1.0])
np.mean(T, 1) ;; np.var(T, 1) ;; np.std(T, 0) ;; np.nanmean(T, 2) ;; np.nanvar(T, 0) ;; np.nanstd(T, 1)
np.average(T, 1)
np.median(T, 1) ;; np.nanmedian(T, 0) ;; np.quantile(T, 0.3, 1) ;; np.percentile(T, [30, 60], 0)
np.nanquantile(T, 0.3, 1)
np.nansum(T, 1) ;; np.nanprod(T, 0) ;; np.nanmax(T, 1) ;; np.ptp(T, 1) ;; np.argmax(T, 1) ;; np.count_nonzero(T, 1)
np.sinc(T) ;; np.i0(T) ;; np.round(T, 1) ;; np.angle(T) ;; np.isclose(T, A) ;; np.isin(T, v) ;; np.triu(A)
np.clip(T, 0, 1)
np.select([T > 0], [T]) ;; np.choose(T > 0, [T, -T]) ;; np.piecewise(T, [T > 0], [1.0]) ;; np.polyval(v, T)
np.repeat(A, 2, 0)
np.linalg.norm(T, axis=1) ;; np.linalg.vector_norm(T, axis=0) ;; np.trace(T[..., None] * v) ;; np.take(T, [0, 1], 1)
np.delete(T, 1, 1) ;; np.insert(T, 1, 0.0, 1) ;; np.tile(A, 2) ;; np.append(A, A, 0) ;; np.dot(s, T) ;; np.inner(s, A)
np.matmul(T[..., None], T[..., None, :]) ;; np.add.reduceat(T, [0, 2], 1) ;; np.multiply.outer(A, v)
np.geomspace(A * A, 3, 4, axis=1)
np.apply_along_axis(np.cumsum, 1, T) ;; np.block([[A], [A]]) ;; np.meshgrid(v, w) ;; np.vander(v, 3) ;; np.cov(A)
np.digitize(A, [0])
""")
CALLS = UNGUARDED + GUARDED + MORE
# For NaN or ties NumPy leaves these open, or the manual lists them as different or refused. Some are factorizations.
OPEN = re.compile(
    r"partition|digitize\(v|interp\(.*(sort|period)|polymul|polydiv|polyfit|\"nuc\"|(mean|add|matmul|einsum).*dtype=int|unique\(np.vs"
)
# The order of the additions decides between NaN and infinity.
REORDERED = re.compile(r"einsum|\"odd\"|convolve")


def joined(call, x):
    return np.concatenate([x[:0], *(np.ravel(result) for result in evaluate(call, x))], dtype=float)


@pytest.mark.parametrize("call", [call for call in CALLS if call in MORE or not OPEN.search(call)])
def test_awkward_numbers(call):
    skip_if_newer(call)
    points = [POINT] if OPEN.search(call) else [POINT, *awkward_points(POINT)]
    if "emath" in call:
        points = [point for point in points if not np.isinf(point).any() and np.nanmax(abs(point)) <= 1]
    assert_same_values(partial(joined, call), TRACED_AT, points, any_nonfinite=bool(REORDERED.search(call)))


OTHER_OPERANDS = {
    "integers": "(4 * a).astype(int)",
    "empty": "a[..., :0] if a.ndim else a",
    "one": "a[(slice(1),) * a.ndim]",
}


@pytest.mark.parametrize("kind", OTHER_OPERANDS)
def test_other_operands(kind):
    """Each call that NumPy takes with such operands gives NumPy's result, or is refused."""
    for call in UNGUARDED + GUARDED:
        if OPEN.search(call) or re.search("unique|argsort|bincount", call):  # integers tie
            continue
        f = partial(
            joined, f"(lambda A, B, T, C, v, w, s: {call})(*[{OTHER_OPERANDS[kind]} for a in (A, B, T, C, v, w, s)])"
        )
        try:
            f(TRACED_AT.copy()), f(POINT.copy())
        except Exception:
            continue
        with suppress(ax.TraceError):
            assert_same_values(f, TRACED_AT, [POINT], any_nonfinite=True)


@pytest.mark.parametrize("call", ["v @ np.eye(5)", "np.inner(A, np.eye(4))", "np.diag(x[:8]) @ x[8:16]"])
def test_nan_spreads_in_a_loop(call):
    assert_same_values(lambda x: [joined(call, x + k) for k in range(4)], TRACED_AT, awkward_points(POINT))


def test_a_diagonal_factor_keeps_the_jacobian():
    x = np.arange(1.0, 10.0)
    np.testing.assert_array_equal(ax.trace(lambda x: np.diag(x) @ (x @ np.eye(9)), x + 1).jacobian(x), np.diag(2 * x))


LAYOUTS = {
    "C": "a",
    "Fortran": "np.asfortranarray(a)",
    "rolled": "np.moveaxis(np.moveaxis(a, 0, -1).copy(), -1, 0)",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_order_in_memory(layout):
    def orders(call, found, x):
        laid_out = f"(lambda A, B, T, N, C: {call})(*[{LAYOUTS[layout]} for a in (A, B, T, N, C)])"
        found.append([axes_in_memory(result) for result in evaluate(laid_out, x)])
        return 0.0

    different = {}
    for call in CALLS:
        if re.search(r"\b[ABTNC]\b|space|grid|vander", call) and all(
            hasattr(np, n) for n in re.findall(r"np\.(\w+)", call)
        ):
            orders(call, found := [], TRACED_AT.copy())
            ax.trace(partial(orders, call, found), TRACED_AT)
            if found[0] != found[1]:
                different[call] = found
    assert not different, "\n".join(map(str, different.items()))


# Keywords that cannot change a result's numbers, or that NumPy does not read either.
WITHOUT_EFFECT = {"subok", "device", "like", "overwrite_input", "optimize", "tol", "sorted", "assume_unique", "kind"}


def test_no_front_ignores_a_keyword():
    ax.trace(np.sum, TRACED_AT)
    ignored = set()
    for function, front in HANDLERS.items():
        front = inspect.unwrap(front.func if isinstance(front, partial) else front)
        if inspect.isfunction(front) and front.__name__ != "<lambda>" and front.__module__.startswith("algopyx._numpy"):
            tree = ast.parse(textwrap.dedent(inspect.getsource(front)))
            read = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
            ignored |= {(function.__name__, name) for name in inspect.signature(front).parameters.keys() - read}
    assert {pair for pair in ignored if pair[1] not in WITHOUT_EFFECT} == {("histogram_bin_edges", "weights")}


@pytest.mark.parametrize(
    "call",
    rows("""
    np.var(v, dtype=int) ;; np.cov(A, dtype=int) ;; np.corrcoef(A, dtype=int) ;; np.matmul(A, B, signature="dd->d")
    np.pad(v > 0, 1, "mean") ;; np.arange(s, s + 1.5, dtype=bool) ;; np.unique(N, axis=0)
    """),
)
def test_what_is_not_imitated_is_refused(call):
    with pytest.raises(ax.TraceError):
        ax.trace(partial(joined, call), TRACED_AT)


def test_a_keyword_of_a_later_numpy_is_refused():
    with pytest.raises(ax.TraceError, match="descending"):
        ax.trace(lambda x: call_function(np.argsort, (x,), {"descending": True}), TRACED_AT)


@pytest.mark.parametrize(
    "call", rows('np.add(v, w, dtype=int) ;; np.add(v > 0, w, casting="no") ;; np.matmul(A, B, dtype=int)')
)
def test_casting_is_checked(call):
    for run in (lambda f, x: f(x), ax.trace):
        with pytest.raises(TypeError, match="Cannot cast"):
            run(partial(joined, call), TRACED_AT)
