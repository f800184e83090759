"""Functions of `scipy.linalg`, with SciPy's signatures, that take traced arrays and UTPMs as well as plain arrays."""

import functools as _functools
from collections.abc import Callable as _Callable
from typing import Any as _Any

import scipy.linalg as _scipy

from algopyx._scipy.linalg import cholesky as _cholesky
from algopyx._scipy.linalg import det as _det
from algopyx._scipy.linalg import eigh as _eigh
from algopyx._scipy.linalg import expm as _expm
from algopyx._scipy.linalg import lu as _lu
from algopyx._scipy.linalg import norm as _norm
from algopyx._scipy.linalg import pinv as _pinv
from algopyx._scipy.linalg import qr as _qr
from algopyx._scipy.linalg import solve as _solve
from algopyx._scipy.linalg import special_matrices as _special_matrices
from algopyx._scipy.linalg import sqrtm as _sqrtm
from algopyx._scipy.linalg import svd as _svd
from algopyx._scipy.linalg import sylvester as _sylvester
from algopyx._tracing.complex.dispatch import COMPLEX_INTERCEPTED as _COMPLEX_INTERCEPTED
from algopyx._tracing.complex.dispatch import is_complex_call as _is_complex_call
from algopyx._tracing.convert import is_traced as _is_traced
from algopyx._tracing.core import perform as _perform
from algopyx._utpm import eager as _eager
from algopyx._utpm import splitting as _splitting
from algopyx._utpm.lifting import lift_eigh, lift_qr


def _public(traced: _Callable[..., _Any], on_polynomials: _Callable[..., _Any] = _eager.apply) -> _Callable[..., _Any]:
    """Records `traced` if an argument is traced or a UTPM, and otherwise calls SciPy's function of that name."""
    plain = getattr(_scipy, traced.__name__)

    @_functools.wraps(traced)
    def function(*args: _Any, **kwargs: _Any) -> _Any:
        if _eager.holds_polynomial([args, kwargs]):
            return on_polynomials(traced, args, kwargs)
        if _is_traced([*args, *kwargs.values()]):
            front = _COMPLEX_INTERCEPTED["scipy.linalg", traced.__name__] if _is_complex_call(args, kwargs) else traced
            return _perform(f"{__name__}.{traced.__name__}", front, *args, **kwargs)
        return plain(*args, **kwargs)

    function.__module__ = __name__
    return function


lift_eigh.__module__ = lift_qr.__module__ = __name__

block_diag = _public(_special_matrices.block_diag)
cho_factor = _public(_cholesky.cho_factor)
cho_solve = _public(_cholesky.cho_solve)
cholesky = _public(_cholesky.cholesky)
det = _public(_det.det)
eigh = _public(_eigh.eigh, _splitting.apply_eigh)
eigvalsh = _public(_eigh.eigvalsh)
expm = _public(_expm.expm)
inv = _public(_solve.inv)
logm = _public(_sqrtm.logm)
lstsq = _public(_pinv.lstsq)
lu = _public(_lu.lu)
lu_factor = _public(_lu.lu_factor)
lu_solve = _public(_lu.lu_solve)
norm = _public(_norm.norm)
pinv = _public(_pinv.pinv)
qr = _public(_qr.qr)
solve = _public(_solve.solve)
solve_continuous_lyapunov = _public(_sylvester.solve_continuous_lyapunov)
solve_discrete_lyapunov = _public(_sylvester.solve_discrete_lyapunov)
solve_sylvester = _public(_sylvester.solve_sylvester)
solve_triangular = _public(_solve.solve_triangular)
sqrtm = _public(_sqrtm.sqrtm)
svd = _public(_svd.svd)
svdvals = _public(_svd.svdvals)
toeplitz = _public(_special_matrices.toeplitz)

__all__ = [
    "block_diag",
    "cho_factor",
    "cho_solve",
    "cholesky",
    "det",
    "eigh",
    "eigvalsh",
    "expm",
    "inv",
    "lift_eigh",
    "lift_qr",
    "logm",
    "lstsq",
    "lu",
    "lu_factor",
    "lu_solve",
    "norm",
    "pinv",
    "qr",
    "solve",
    "solve_continuous_lyapunov",
    "solve_discrete_lyapunov",
    "solve_sylvester",
    "solve_triangular",
    "sqrtm",
    "svd",
    "svdvals",
    "toeplitz",
]
