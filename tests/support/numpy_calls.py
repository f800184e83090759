"""Calls of NumPy's functions, as source text. `evaluate` says what the names in them stand for."""

import re

import numpy as np
import pytest

TRACED_AT, POINT, DIRECTION = np.random.default_rng(0).uniform(-0.95, 0.95, (3, 59))
CONSTANT = np.random.default_rng(1).normal(size=(3, 4))
METHODS = [
    "linear",
    "lower",
    "higher",
    "midpoint",
    "nearest",
    "inverted_cdf",
    "averaged_inverted_cdf",
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "median_unbiased",
    "normal_unbiased",
]
if np.lib.NumpyVersion(np.__version__) >= "2.0.1":  # before that, it broke ties towards the wrong neighbour
    METHODS.append("closest_observation")


def changed(array, function, *args, **options):
    array = array.copy()
    function(array, *args, **options)
    return array


def leaves(result):
    return [leaf for part in result for leaf in leaves(part)] if isinstance(result, (list, tuple)) else [result]


def evaluate(call, x):
    names = {"np": np, "changed": changed, "METHODS": METHODS, "MODES": ("full", "same", "valid")}
    names |= {"SIZES": [(5, 3), (6, 4), (2, 5), (4, 7), (4, 4), (50, 37)], "C": CONSTANT}
    names |= {"x": x, "v": x[:5], "w": x[5:10], "s": x[10], "E": x[:0].reshape(0, 4)}
    names |= {"A": x[11:23].reshape(3, 4), "B": x[23:35].reshape(4, 3), "T": x[35:].reshape(2, 3, 4)}
    names["N"] = names["A"] + np.where(np.eye(3, 4, 2), np.nan, 0.0)
    return leaves(eval(call, names))


def skip_if_newer(call):
    for name in re.findall(r"np\.(\w+)", call):
        if not hasattr(np, name):
            pytest.skip(f"this NumPy has no {name}")


def rows(text):
    return [row.strip() for line in text.strip().splitlines() for row in line.split(" ;; ")]


# One recording serves every point.
UNGUARDED = rows("""
np.sum(T, (0, 2), keepdims=True) ;; np.sum(A, where=A > 0, initial=s) ;; np.sum(A > 0, 0)
np.prod(v) ;; np.prod(T) ;; np.prod(T, (0, -1), keepdims=True) ;; A.prod(1, where=A > 0, initial=2.0) ;; np.prod(E, 0)
np.max(T) ;; np.amax(T, (0, 2)) ;; T.max(1, keepdims=True) ;; np.max(A, 0, where=A < 0, initial=-9) ;; np.max(s)
np.min(T, -1) ;; np.amin(A, axis=0, out=np.zeros_like(A[0])) ;; np.min(E, 0, initial=s) ;; np.max(A > 0, 1)
np.ptp(A, 1, keepdims=True) ;; np.any(A > 0.5, 0) ;; np.all(A, (0, 1), keepdims=True) ;; np.count_nonzero(A > 0, 1)
np.all(A > 0, 1, where=A > -0.5) ;; np.any(E) ;; np.all(E, 0)
np.cumsum(A) ;; T.cumsum(1) ;; np.cumsum(A > 0, -1) ;; np.cumprod(T, 0) ;; A.cumprod() ;; np.cumsum(E, 0)
np.cumsum(s)
np.cumulative_sum(A, axis=-1, include_initial=True) ;; np.cumulative_prod(v, include_initial=True)
np.nansum(N, 0) ;; np.nanprod(N, 1, keepdims=True) ;; np.nancumsum(N, 1) ;; np.nancumprod(N) ;; np.nanmax(N, 0)
np.nanmin(N) ;; np.nanmean(N, 1) ;; np.nanvar(N, 0, ddof=1) ;; np.nanstd(N, keepdims=True, where=A > -0.9)
np.nanmedian(N, 1) ;; np.nanquantile(N, [0.2, 0.7], 1) ;; np.nanpercentile(N, 30, 0, keepdims=True)
np.nanargmax(N, 1) ;; np.nanargmin(N) ;; np.max(N, 0) ;; np.median(N, 0) ;; np.quantile(N, 0.1, 0) ;; np.argmax(N, 1)
np.sort(N) ;; np.nan_to_num(N, nan=s) ;; np.nan_to_num(v + [np.inf, 0, -np.inf, 0, 0], neginf=-3)
np.maximum.accumulate(x) ;; np.minimum.accumulate(T, 2) ;; np.fmax.accumulate(N, 1) ;; np.logaddexp.accumulate(v)
np.multiply.accumulate(A, 1) ;; np.logical_and.accumulate(v > -0.5) ;; np.logical_or.accumulate(v > 0.5)
np.logical_xor.accumulate(v > 0) ;; np.logical_xor.reduce(A > 0) ;; np.hypot.reduce(A, 1) ;; np.hypot.accumulate(v)
np.mean(T, (0, 1)) ;; A.mean(1, keepdims=True, where=A > A.min(1, keepdims=True)) ;; np.mean(v > 0) ;; np.mean(s)
np.mean(A, 0, np.float64, np.zeros_like(A[0])) ;; np.mean(9 * A, 0, dtype=int)
np.var(T, (1, 2), ddof=1) ;; A.var(0, where=np.array([1, 0, 1], bool)[:, None]) ;; np.var(v, mean=s) ;; v.std()
np.std(A, 1, correction=1, keepdims=True)
np.average(A) ;; np.average(A, 0, w[:3] + 2, True) ;; np.average(T, (2, 1), B + 2, keepdims=True)
np.average(C, weights=A + 2) ;; np.average(A, 1, returned=True)
np.cov(A) ;; np.cov(v) ;; np.cov(v, w, bias=True) ;; np.cov(B, rowvar=False, ddof=2) ;; np.cov(v, w, rowvar=False)
np.cov(A, fweights=[1, 2, 3, 1], aweights=v[:4] + 2) ;; np.cov(C, aweights=v[:4] + 2, ddof=0)
np.corrcoef(A) ;; np.corrcoef(v, w) ;; np.corrcoef(B, rowvar=False) ;; np.corrcoef(v)
np.sort(x) ;; np.sort(T, 1) ;; np.sort(A, None) ;; np.sort(v > 0, kind="stable") ;; np.argsort(T, 0) ;; np.sort(E)
np.partition(A, 2)[:, 2] ;; np.argpartition(v, [1, 3])[[1, 3]] ;; np.lexsort((v, w > 0)) ;; np.lexsort(T > 0, 0)
np.argmax(T) ;; T.argmin(1, keepdims=True) ;; np.argmin(A, keepdims=True) ;; v[np.argmax(w)]
np.searchsorted(np.sort(v), A) ;; np.searchsorted(v, v, "right", np.argsort(v)) ;; np.searchsorted([-0.5, 0.5], s)
np.digitize(A, [-0.5, 0, 0.5]) ;; np.digitize(v, np.sort(v)[::-1], right=True) ;; np.isin(v, v[:2], invert=True)
np.mean(A, keepdims=np._NoValue) ;; np.pad(s, 1) ;; np.in1d(A, A[0])
np.median(v) ;; np.median(T, (0, 2), keepdims=True) ;; np.median(A, -1) ;; np.percentile(T, [[10, 50], [75, 100]], 2)
np.quantile(x, abs(v)) ;; np.quantile(A, [0, 0.3], (0, 1), keepdims=True)
[np.quantile(a, np.arange(41) / 40, method=m) for m in METHODS for a in (v, x[:8])]
np.quantile(A, [0, 0.3, 1], 1, method="inverted_cdf", weights=[0, 2, 1, 3])
np.nanquantile(N, 0.45, 1, method="inverted_cdf", weights=C**2)
np.where(A > 0, A, s) ;; np.where(C > 0, 1, A) ;; np.where(v > 0, 1, 0) ;; np.where(s > 0, s, 0.0) ;; np.where(v, w, 2)
np.clip(A, -0.3, v[:4]) ;; A.clip(max=0.2) ;; np.clip(v, 0, None) ;; np.clip(C, -abs(s), 1) ;; C.clip(s, 2)
np.select([v < -0.3, v < 0.3], [w, s], 2.0) ;; np.piecewise(v, [v < 0], [s, 3.0])
np.choose([0, 2, 1, 1, 0], [v, w, s]) ;; np.choose(np.argmax(A, 0), A) ;; np.choose([[5], [-1]], (v, w), mode="wrap")
np.take(T, [[0, -1], [2, 2]], 1) ;; np.take(A, 7) ;; A.take([20, -3], mode="clip") ;; np.take(v, [], 0)
np.take(C, np.argsort(v), 1, mode="wrap") ;; np.take_along_axis(T, np.argsort(T, 1), 1)
np.take_along_axis(A, np.array([[0, 2, 1, 1]]), 0) ;; np.take_along_axis(A, np.array([5, 0]), None)
np.compress([1, 0, 1], A, 0) ;; np.extract(C > 0, A)
changed(A, np.put, [0, 5, 0], w[:2]) ;; changed(A, np.put, np.argsort(v) + 10, s, "wrap")
changed(A, np.putmask, A > 0, v) ;; changed(A, np.place, A > 0, v[:3]) ;; changed(A, np.copyto, v[:4], where=A > 0)
changed(A, np.copyto, s) ;; changed(A, np.put_along_axis, np.argmax(A, 1, keepdims=True), s, 1)
changed(A, np.fill_diagonal, v[:2]) ;; changed(x[:21].reshape(7, 3), np.fill_diagonal, s, True)
changed(N, np.nan_to_num, copy=False) ;; changed(np.eye(3), np.fill_diagonal, v)
np.diagonal(T, 1, 2, 1) ;; np.expand_dims(a=A, axis=(0, 2)) ;; np.moveaxis(T, 0, -1) ;; np.resize(v, (2, 4))
np.rollaxis(T, 2) ;; np.squeeze(A[:1]) ;; np.swapaxes(T, 0, 2) ;; np.tile(A, (2, 1, 2)) ;; np.tile(s, 3)
np.delete(A, [0, 2], 1) ;; np.broadcast_to(v, (2, 5)) ;; np.array_split(v, 3) ;; np.dsplit(T, 2) ;; np.hsplit(A, [1])
np.split(v, [2, 2]) ;; np.vsplit(A, 3) ;; np.flip(T, (0, 2)) ;; np.fliplr(A) ;; np.flipud(A) ;; np.rot90(A, 3)
np.matrix_transpose(T) ;; np.linalg.matrix_transpose(T) ;; np.linalg.diagonal(T, offset=1) ;; np.unstack(A, axis=1)
np.lib.stride_tricks.sliding_window_view(A, 2, 1) ;; np.fft.fftshift(A) ;; np.fft.ifftshift(v)
np.atleast_1d(s) ;; np.atleast_2d(v, s) ;; np.atleast_3d(A) ;; np.broadcast_arrays(A, s, v[:4])
np.repeat(A, 2) ;; np.repeat(T, [2, 0, 1], 1) ;; s.repeat(3) ;; np.roll(A, 5) ;; np.roll(T, (1, -5), (1, -1))
np.roll(v, 10) ;; np.diag(v) ;; np.diag(v, -2) ;; np.diag(A, 1) ;; np.diagflat(A[:2, :2], 1) ;; np.diag(v[:0], 1)
np.tril(T, -1) ;; np.triu(v, 1)
np.concatenate([A, C, B.T], -1) ;; np.concatenate([A, [s, 1]], None) ;; np.concatenate(T) ;; np.concatenate([E, A])
np.concatenate([v > 0, [2]]) ;; np.concatenate([v, w], out=np.zeros_like(x[:10]))
np.concatenate([A.T, A.T]).ravel("K")
np.stack([A, C], -1) ;; np.stack([s, 1.0]) ;; np.hstack([s, v, [1]]) ;; np.hstack((A, C)) ;; np.vstack([v[:4], A])
np.dstack([A, C]) ;; np.column_stack([v[:3], A]) ;; np.append(A, s) ;; np.append(A, C, 0) ;; np.insert(A, [1, 1], s, 0)
np.insert(np.ones(3), 1, v) ;; np.block([[A, A @ B], [np.ones(6), s]]) ;; np.block([v, s])
np.pad(A, 1) ;; np.pad(A, ((1, 2), (0, 3)), constant_values=((s, 1), (2, 3))) ;; np.pad(C, 1, constant_values=s)
[np.pad(a, (2, 9), m) for m in ("edge", "wrap", "reflect", "symmetric") for a in (A, v[:1])]
[np.pad(a, (11, 2), m, reflect_type="odd") for m in ("reflect", "symmetric") for a in (A, v[:1])]
[np.pad(A, (1, 2), m, stat_length=n) for m in ("maximum", "minimum", "mean", "median") for n in (None, (2, 3))]
np.pad(A, (2, 3), "linear_ramp", end_values=(s, 1)) ;; np.pad(v, 2, "empty")[2:-2]
np.pad(A, 1, lambda lane, widths, axis, options: np.copyto(lane[:1], lane[2] * options["by"]), by=3)
A @ B ;; v @ w ;; A @ v[:4] ;; v[:3] @ T ;; T @ B ;; C.T @ T ;; E.T @ E ;; (A > 0) @ (B > 0) ;; np.linalg.matmul(B, T)
np.matmul(T, T, axes=[(0, 1), (1, 0), (0, 2)]) ;; np.matmul(A, B, out=np.zeros_like(B[:3]))
np.vecdot(T, A) ;; np.vecdot(A, C, axis=0, keepdims=True) ;; np.linalg.vecdot(A, v[:4])
np.matvec(T, v[:4]) ;; np.vecmat(B[:2], T)
np.dot(v, w) ;; np.dot(s, A) ;; A.dot(B) ;; np.dot(T, v[:4]) ;; np.dot(B, T) ;; C.dot(v[:4]) ;; np.dot(E.T, E)
np.dot(A[:, :1], B[:1]) ;; np.inner(T, A) ;; np.inner(s, v) ;; np.vdot(A, B) ;; np.outer(A, v) ;; np.linalg.outer(v, w)
np.tensordot(T, A) ;; np.tensordot(T, B, ([2, 1], [0, 1])) ;; np.tensordot(v, A, 0) ;; np.linalg.tensordot(v, w, axes=1)
np.kron(A, B) ;; np.kron(v, T) ;; np.kron(s, C) ;; np.cross(B, v[:3]) ;; np.cross(A, B, axisa=0, axisc=0)
np.linalg.cross(A, C, axis=0) ;; np.trace(A) ;; T.trace(1, 1, 2) ;; np.linalg.trace(T, offset=-1)
np.einsum("ij,jk", A, B) ;; np.einsum("ii", A @ B) ;; np.einsum("ii->i", x[:9].reshape(3, 3)) ;; np.einsum("ijk->kj", T)
np.einsum("...j,...j->...", T, A) ;; np.einsum("b...,...->b...", T, v[:4]) ;; np.einsum("Ba,aA", A, B)
np.einsum("ji", A)
np.einsum("bij,jk,bkl,l->bi", T, B, T, v[:4], optimize=True) ;; np.einsum("iij,j,->", T[:, :2], v[:4], s)
np.einsum(T, [..., 1, 0], B, [0, 2], [2, ..., 1]) ;; np.einsum(A, [3, 1], v[:4], [1]) ;; np.einsum("ij,ij->j", A, C[:1])
np.einsum("bij,bkj->bik", T, T) ;; np.einsum("i,j,k", v, w, v) ;; np.einsum("ij,ik,il->jkl", E, E, E)
np.einsum("a,ab,bc,cd,de,e", v[:3], A, B, C, B, w[:3]) ;; len(np.einsum_path("ij,jk,kl", A, B, A)[0])
[np.linalg.norm(A, p, 1) for p in (None, 0, 1, 2, 3, 4, -1, 0.5, np.inf, -np.inf)] ;; np.linalg.norm(T)
[np.linalg.norm(T, p, (2, 0), True) for p in ("fro", 1, -1, np.inf, -np.inf)] ;; np.linalg.norm(v, s + 3)
[np.linalg.norm(A, p) for p in (2, -2, "nuc")] ;; np.linalg.vector_norm(T, axis=(0, 2), ord=1, keepdims=True)
np.linalg.matrix_norm(T) ;; np.linalg.norm(v[:0]) ;; np.linalg.norm(s)
np.diff(T, 2, 1) ;; np.diff(A, prepend=s, append=C) ;; np.diff(v > 0) ;; np.diff(v, 0) ;; np.ediff1d(A, s, [1, 2])
np.gradient(A) ;; np.gradient(A, s + 2, edge_order=2) ;; np.gradient(v[:2]) ;; np.gradient(T, 2.0, axis=(0, -1))
np.gradient(A, np.cumsum(v[:3] + 2), 0.5, edge_order=2) ;; np.gradient(v, np.arange(5) ** 2)
np.trapezoid(A, v[:3], axis=0) ;; np.trapezoid(T, dx=s) ;; np.trapezoid(C, A) ;; np.unwrap(9 * A, axis=0)
np.unwrap(9 * x, 3.5, period=s + 4)
np.interp(A, np.sort(v), w) ;; np.interp(2 * v, [-1, 0, 1], [3, 1, 2], s, 5.0) ;; np.interp(C, [-1, 0, 0, 1], v[:4])
np.interp(9 * A, v, w, period=3) ;; np.interp(s, [0.0], w[:1], left=2) ;; np.interp([0, 1, 2], [0, 1, 2], v[:3])
np.exp(np.interp([0, 0.5, 1, 1.5, 2], [0, 1, 2], v[:3] + [-np.inf, 0, 0]))
[f(x[:n], x[-m:], mode) for f in (np.convolve, np.correlate) for mode in MODES for n, m in SIZES] ;; np.convolve(s, v)
np.polyval(v, A) ;; np.polyval([1, 2, 3], s) ;; np.polyval(v[:1], C) ;; np.polyval(np.poly1d([1, 2]), v)
np.poly1d(v).deriv()(w) ;; np.poly1d(v, True)(0.5) ;; np.polyadd(v, [1, 2]) ;; np.polysub(s, v)
np.polymul(v, [0, 1, 2])
np.polydiv(v, w[:3] + 2) ;; np.polyder(v, 2) ;; np.polyint(v, 2, [s, 1]) ;; np.poly(v) ;; np.vander(v)
np.vander(v, 3, True) ;; np.vander(v, 0) ;; np.polyfit(x[:8], x[8:16], 2) ;; np.polyfit(v[:4], B, 1, w=w[:4], cov=True)
np.polyfit(np.arange(5), v, 2, full=True)[:2] ;; np.polyfit(v, w, 1, cov="unscaled")
np.polynomial.polynomial.polyval2d(v, w, A) ;; np.polynomial.polynomial.polygrid2d(v, w[:2], C)
np.linspace(s, 2, 5) ;; np.linspace(v, w, 3, False, True, axis=-1) ;; np.linspace(0, s, 1) ;; np.linspace(0, s, 0)
np.linspace(0, 9 * s, 4, dtype=int) ;; np.logspace(s, v, 3, base=w + 2, axis=1) ;; np.geomspace(-2 - v, -7, 4)
np.arange(s, s + 2.5) ;; np.meshgrid(v, w[:2], [1, 2]) ;; np.meshgrid(v, A, sparse=True, indexing="ij", copy=False)
np.bincount([0, 3, 0, 1, 3], v, 6) ;; np.bincount(np.argmax(A, 0), minlength=3) ;; np.histogram(x, 4, weights=x**2)
np.histogram(x, [-0.5, 0, 0.7], density=True) ;; np.histogram(A, 3, (-1, 1)) ;; np.histogram_bin_edges(v, 3)
np.unique(np.append(v, v), True, True, True) ;; np.unique(N) ;; np.unique_all(A) ;; np.unique_counts(v)
np.unique_inverse(v) ;; np.sort(np.unique_values(N))
np.round(9 * A) ;; np.around(A, 2) ;; np.round(999 * v, -1) ;; np.round(np.argsort(v), 1) ;; np.fix(9 * v)
np.isclose(v, w, atol=0.5) ;; np.isclose(N, N, equal_nan=True) ;; np.isposinf(v + np.inf) ;; np.isneginf(v)
np.allclose(v, v + 1e-12) ;; np.array_equal(v, w) ;; np.array_equal(N, N, True) ;; np.array_equiv(A[:1], A[0])
np.real(A) ;; np.imag(v) ;; np.real_if_close(v) ;; np.isreal(v) ;; np.iscomplex(s) ;; np.isrealobj(v)
np.angle(v, True)
np.iscomplexobj(v) ;; np.emath.sqrt(v + 1) ;; np.emath.log(v + 1) ;; np.emath.log2(v + 1) ;; np.emath.log10(v + 1)
np.emath.logn(3, v + 1) ;; np.emath.power(v + 1, w) ;; np.emath.arccos(v) ;; np.emath.arcsin(v) ;; np.emath.arctanh(v)
np.apply_along_axis(lambda r, k: np.outer(r, r)[:k], 1, T, 2) ;; np.apply_along_axis(lambda r: r @ r, 0, A)
np.apply_over_axes(np.sum, T, [0, -1])
np.result_type(v, 1) == float ;; np.can_cast(v, int) ;; np.common_type(v) is np.float64 ;; np.astype(9 * v, int)
np.may_share_memory(A, B) ;; np.shares_memory(A, A.T) ;; np.shares_memory(A, C) ;; np.diag_indices_from(A @ B)
np.tril_indices_from(A, 1) ;; np.triu_indices_from(A) ;; np.require(A, float, "F") ;; np.require(A, requirements="C")
[isinstance(f(v), str) for f in (np.array2string, np.array_repr, np.array_str)]
""")

# The shape of the result, or what the user's function is given, depends on the point.
GUARDED = rows("""
np.nonzero(A > 0) ;; np.where(v > 0) ;; np.flatnonzero(A > 0) ;; np.argwhere(A > 0) ;; np.compress(v > 0, w)
np.extract(A > 0, C) ;; np.piecewise(x, [x < s, x > 0.5], [np.exp, lambda t: t - t.mean(), s])
np.piecewise(s, [s < 0, s >= 0], [np.sin, np.cos]) ;; np.piecewise(C, [C < s], [lambda t: s * t, 1])
np.trim_zeros(np.maximum(x[:9], 0)) ;; np.trim_zeros(np.pad(v, 2), "b")
np.unique(np.maximum(A, 0), return_counts=True)
np.unique(np.vstack([A, A]), True, True, True, 0) ;; np.bincount((9 * abs(v)).astype(int), w)
np.arange(0, 4, 1 + s / 2)
np.intersect1d(v, x[3:8], return_indices=True) ;; np.setdiff1d(v, x[3:8]) ;; np.setxor1d(v, x[3:8])
np.unravel_index(np.argmax(A), A.shape) ;; A[np.ix_(v[:3] > 0, w[:4] > 0)] ;; np.roll(v, np.argmax(v))
np.union1d(v, x[3:8])
""")

# NumPy raises, and tracing raises the same.
INVALID = rows("""
np.max(E, 0) ;; np.max(A, 2) ;; np.mean(A, (0, 0)) ;; np.argmax(E) ;; np.argmax(A, 3) ;; np.nanargmax(v * np.nan)
np.var(v, ddof=1, correction=1) ;; np.average(v, weights=0 * v) ;; np.average(A, weights=v) ;; np.cov(T)
np.cov(v, aweights=-abs(w)) ;; np.sort(s) ;; np.sort(v, kind="fastest") ;; np.partition(v, 5) ;; np.searchsorted(A, s)
np.digitize(v, [0, 2, 1]) ;; np.quantile(v, 1.5) ;; np.quantile(v, 0.5, method="best") ;; np.where(v > 0, v)
np.where(v > 0, A, 0) ;; np.select([v], [w]) ;; np.choose([0, -1], [s, s]) ;; np.take(v, 5) ;; np.take(v, np.argsort(x))
np.take(v, np.array([0.5])) ;; np.take_along_axis(A, np.array([0]), 0) ;; np.take_along_axis(A, np.array([[4]]), 1)
np.put(v, 5, s) ;; np.copyto(v > 0, v) ;; np.fill_diagonal(v, s) ;; np.split(v, 2) ;; np.diag(T) ;; np.repeat(v, [1, 2])
np.concatenate([A, B]) ;; np.concatenate([s, s]) ;; np.stack([v, A]) ;; np.block([[A], [B]]) ;; np.pad(v, -1)
np.pad(v, 1, "edge", constant_values=1) ;; A @ A ;; s @ v ;; v @ v[:1] ;; np.dot(A, v[:1]) ;; np.inner(A, B)
np.vdot(v, A)
np.cross(v, w) ;; np.trace(v) ;; np.einsum("ii", A) ;; np.einsum("i,i", v, A[0]) ;; np.einsum("i->j", v)
np.linalg.norm(T, 1) ;; np.linalg.norm(v, "fro") ;; np.linalg.norm(A, 3) ;; np.diff(s) ;; np.gradient(v[:1])
np.gradient(v, w[:3]) ;; np.interp(s, v, A[0]) ;; np.convolve(A, v) ;; np.convolve(v, w, "most")
np.polyfit(v, A[0], 1)
np.linspace(0, s, -1) ;; np.geomspace(0, s) ;; np.bincount(v) ;; np.bincount([-1], v[:1]) ;; np.bincount([1, 2], v)
""")
