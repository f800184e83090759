"""The calls of `numpy_calls`, on complex arrays: NumPy's values and dtypes, or a refusal."""

import re
import warnings

import numpy as np
import pytest
from numpy_calls import DIRECTION, GUARDED, POINT, TRACED_AT, UNGUARDED, evaluate, rows, skip_if_newer

import algopyx as ax

# These order or count their entries, cast them to real, or take a complex number where only a real one is traced.
MAY_BE_REFUSED = re.compile(
    r"initial=|ptp|nan(arg)?m(ax|in)|median|accumulate|dtype=int|float64|partition|lexsort|searchsorted|isin|in1d|clip"
    r"|insert|pad|gradient|interp|poly(fit)?\(|poly1d\(v, True|arange|histogram|unique|1d\(v, x|aweights|norm"
)
MIXED = rows("""
np.interp(v.real, [-1, 0, 1], w[:3], left=s) ;; np.interp(v.real, [-1, 1], [1j, 2])
np.gradient(v, w.real + 2 * v.imag)
np.polyfit(v.real, w, 2) ;; np.pad(v, 1, constant_values=s) ;; np.insert(v, 1, 2.0) ;; np.polyval([1j, 2], v.real)
A.real @ B ;; (C * 1j) @ B.imag ;; np.vdot(v.real, w) ;; np.vdot(v, w.real) ;; np.einsum("i,i,i,i", v, w, v.real, w)
np.concatenate([v.real, [1j], v > 0]) ;; np.array([[s, 1], [s.real, 2j]]) ;; np.where(v.real > 0, 1j, 2)
np.sinc(3 * v) ;; np.maximum.reduce(A) ;; np.logical_and.reduce(A, 1)
np.sum(v.real, dtype=complex) ;; np.zeros_like(v.real, complex) ;; np.full(2, s) ;; np.asarray(v.real, "c16")
np.add(v.real, 1, dtype=complex) ;; np.multiply.outer(v, w) ;; np.add.reduce(A, 1) ;; np.multiply.reduce(A, None)
np.add.reduceat(v, [0, 2]) ;; changed(v, np.add.at, [0, 0, 3], w[:3]) ;; np.exp(v, out=w.copy(), where=v.real > 0)
np.real_if_close(v * v.conj()) ;; np.emath.power(v.real, 0.3) ;; np.emath.logn(2, v.real) ;; v.astype(bool)
np.linspace(0, s, 4) ;; np.std(A, 0) ;; np.sort(np.append(v, v.conj())) ;; v ** np.array([2, -1, 0.5, 0, 1j])
v.real**w ;; np.dot(v.real, w, out=np.zeros((), complex)) ;; np.polynomial.Polynomial(v)(s) ;; sum(v) ;; v.tolist()
""")


@pytest.mark.parametrize("call", list(dict.fromkeys([*UNGUARDED, *GUARDED, *MIXED])))
def test_a_call_gives_what_numpy_gives(call):
    def f(x):
        return tuple(evaluate(call, x + 1j * np.roll(x, 7)[::-1]))

    skip_if_newer(call)
    with warnings.catch_warnings(action="ignore"):
        try:
            expected = f(POINT)
        except (TypeError, ValueError, IndexError):
            assert call not in MIXED
            return
        try:
            series = ax.trace(f, TRACED_AT).taylor(POINT, DIRECTION, 1)
        except ax.TraceError:
            assert call not in MIXED and MAY_BE_REFUSED.search(call)
            return
        ahead, behind = f(POINT + 1e-6 * DIRECTION), f(POINT - 1e-6 * DIRECTION)
        for (value, slope), y, a, b in zip(series, expected, ahead, behind, strict=True):
            assert np.iscomplexobj(value) == np.iscomplexobj(y) and value.shape == np.shape(y)
            np.testing.assert_allclose(value, y, rtol=1e-11, atol=1e-13)
            estimate = np.asarray(np.subtract(a, b, dtype=complex) / 2e-6)
            known = np.isfinite(estimate)
            np.testing.assert_allclose(np.asarray(slope)[known], estimate[known], rtol=1e-5, atol=1e-6)
