"""Walter and Lehmann's Newton-Hensel lifting of the QR and the symmetric eigendecomposition.

A step takes D known coefficients to D + E, for E ≤ D. Its formulas hold modulo tᴱ, and use no rule of `qr` or `eigh`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._errors import DerivativeError
from algopyx._ops.linalg.eigenvalue_gaps import resolution
from algopyx._tape.layout import Shape
from algopyx._utpm.utpm import UTPM

Step = Callable[[UTPM, UTPM, UTPM, int, int], tuple[UTPM, UTPM]]


def lift_qr(A: UTPM, Q: UTPM, R: UTPM) -> tuple[UTPM, UTPM]:
    """Extends the reduced factors of `A`, which has full column rank, to as many coefficients as `A` has."""
    _require_polynomials(A=A, Q=Q, R=R)
    if A.ndim < 2 or A.shape[-2] < A.shape[-1]:
        raise ValueError(f"lift_qr needs matrices with no more columns than rows, not shape {A.shape}")
    _require_shapes(A, Q=(Q, A.shape), R=(R, A.shape[:-2] + A.shape[-1:] * 2))
    sizes = np.abs(R.data[0]).max(axis=-2, initial=0.0)
    if (np.abs(R.data[0].diagonal(0, -2, -1)) <= 8 * A.shape[-2] * np.finfo(float).eps * sizes).any():
        raise DerivativeError("lift_qr: the factors of a rank-deficient matrix have no Taylor series")
    return _lifted(_qr_step, A, Q, R)


def lift_eigh(A: UTPM, w: UTPM, Q: UTPM) -> tuple[UTPM, UTPM]:
    """Extends the distinct eigenvalues and the eigenvectors of `A`, from its lower triangle, to its length."""
    _require_polynomials(A=A, w=w, Q=Q)
    if A.ndim < 2 or A.shape[-2] != A.shape[-1]:
        raise ValueError(f"lift_eigh needs square matrices, not shape {A.shape}")
    _require_shapes(A, w=(w, A.shape[:-1]), Q=(Q, A.shape))
    values = np.sort(w.data[0])
    noise = 32 * np.finfo(float).eps * np.abs(values).max(axis=-1, keepdims=True, initial=0.0)
    if (np.diff(values) <= np.maximum(noise, resolution(1) * np.abs(values[..., 1:]))).any():
        raise DerivativeError("lift_eigh needs distinct eigenvalues; np.linalg.eigvalsh follows repeated ones")
    return _lifted(_eigh_step, UTPM(np.tril(A.data) + np.tril(A.data, -1).mT), w, Q)


def _qr_step(A: UTPM, Q: UTPM, R: UTPM, D: int, E: int) -> tuple[UTPM, UTPM]:
    Q, R = _first(Q, D + E), _first(R, D + E)
    H = _next(A, D, E) - _next(Q @ R, D, E)
    S = -0.5 * _next(Q.mT @ Q, D, E)  # the paper prints the other sign, which breaks QᵀQ = I
    Q, R = _first(Q, E), _first(R, E)
    inverse = np.linalg.inv(np.triu(R))
    L = np.tril(Q.mT @ H @ inverse - S, -1)
    K = S + L - L.mT
    dR = np.triu(Q.mT @ H - K @ R)
    return (H - Q @ dR) @ inverse, dR


def _eigh_step(A: UTPM, w: UTPM, Q: UTPM, D: int, E: int) -> tuple[UTPM, UTPM]:
    Q, identity = _first(Q, D + E), np.eye(A.shape[-1])
    dF = _next(Q.mT @ _first(_first(A, D), D + E) @ Q, D, E)
    S = -0.5 * _next(Q.mT @ Q, D, E)
    Q, columns, rows = _first(Q, E), _first(w, E)[..., None, :], _first(w, E)[..., :, None]
    K = dF + Q.mT @ _next(A, D, E) @ Q + S * columns + rows * S
    H = (1.0 - identity) / (columns - rows + identity)
    dw: Any = np.linalg.diagonal(K)  # NumPy's stubs promise an ndarray
    return dw, Q @ (H * K + S)


def _lifted(step: Step, A: UTPM, first: UTPM, second: UTPM) -> tuple[UTPM, UTPM]:
    wanted, directions = A.data.shape[:2]
    known = [
        np.broadcast_to(u.data[:wanted], (min(len(u.data), wanted), directions, *u.shape)) for u in (first, second)
    ]
    while (D := len(known[0])) < wanted:
        changes = step(A, UTPM(known[0]), UTPM(known[1]), D, min(D, wanted - D))
        known = [np.concatenate([data, change.data]) for data, change in zip(known, changes)]
    return UTPM(known[0].copy()), UTPM(known[1].copy())


def _first(u: UTPM, count: int) -> UTPM:
    """The polynomial with `count` coefficients: cut short, or continued with zeros."""
    data = np.zeros((count, *u.data.shape[1:]))
    data[: len(u.data)] = u.data[:count]
    return UTPM(data)


def _next(u: UTPM, D: int, E: int) -> UTPM:
    """Coefficients D..D + E - 1, as a polynomial of their own."""
    return UTPM(u.data[D : D + E])


def _require_polynomials(**operands: object) -> None:
    for name, operand in operands.items():
        if not isinstance(operand, UTPM):
            raise TypeError(f"{name} must be a UTPM; a plain array a is algopyx.UTPM(a[None, None])")
        if not np.isfinite(operand.data).all():
            raise np.linalg.LinAlgError(f"{name} must not contain infs or NaNs")


def _require_shapes(A: UTPM, **factors: tuple[UTPM, Shape]) -> None:
    for name, (factor, shape) in factors.items():
        if factor.shape != shape or factor.data.shape[1] not in (1, A.data.shape[1]):
            raise ValueError(
                f"{name} must have shape {shape} and one direction or those of A, not {factor.data.shape[1:]}"
            )
    if len({len(factor.data) for factor, _ in factors.values()}) != 1:
        raise ValueError(f"{' and '.join(factors)} must have the same number of coefficients")
