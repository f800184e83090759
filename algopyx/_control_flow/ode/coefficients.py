"""SciPy's coefficients of the methods, laid out as the `Coefficients` of `kernels/state.pxd`."""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from algopyx._control_flow.ode.problem import Method

_STAGES, _DEGREE = 16, 7


@cache
def coefficients(method: Method) -> np.ndarray:
    """An implicit method gets the pair of RK45 too, with which LSODA starts."""
    import scipy.integrate
    from scipy.integrate._ivp import radau

    pair = getattr(scipy.integrate, method if method in ("RK23", "DOP853") else "RK45")
    last = pair.n_stages
    a, c, errors = np.zeros((_STAGES, _STAGES)), np.zeros(_STAGES), np.zeros((2, _STAGES))
    a[:last, : pair.A.shape[1]], a[last, :last], c[:last], c[last] = pair.A, pair.B, pair.C, 1.0
    if method == "DOP853":
        a[last + 1 :], c[last + 1 :], errors[:, : last + 1] = pair.A_EXTRA, pair.C_EXTRA, (pair.E5, pair.E3)
        dense = _dense_of_dop853(a[last], pair.D, last)
    else:
        errors[0, : last + 1], dense = pair.E, pair.P
    padded = np.pad(dense, [(0, _STAGES - dense.shape[0]), (0, _DEGREE - dense.shape[1])])
    explicit = [last + 1, *dense.shape, pair.error_estimator_order], a, c, errors, padded
    shifts = [radau.MU_REAL, radau.MU_COMPLEX.real, radau.MU_COMPLEX.imag]
    parts: list[Any] = [*explicit, radau.C, radau.E, shifts, radau.T, radau.TI, radau.P.T]
    return np.concatenate([np.ravel(part) for part in parts], dtype=float)


def _dense_of_dop853(weights: np.ndarray, further: np.ndarray, last: int) -> np.ndarray:
    """Each stage's share of x, x², …, x⁷ in  x (F₀ + (1 - x) (F₁ + x (F₂ + (1 - x) (F₃ + …))))."""
    first, final = np.eye(_STAGES)[[0, last]]
    terms = np.vstack([weights, first - weights, 2 * weights - first - final, further])
    x = Polynomial([0.0, 1.0])
    bases = [(x ** (k // 2 + 1) * (1 - x) ** ((k + 1) // 2)).coef[1:] for k in range(_DEGREE)]
    return terms.T @ [np.pad(basis, (0, _DEGREE - basis.size)) for basis in bases]
