"""Functions of `scipy.linalg`, with SciPy's signatures, that take traced arrays and UTPMs as well as plain arrays."""

import functools as _functools
from collections.abc import Callable as _Callable
from typing import Any as _Any

import scipy.linalg as _scipy

from algopyx._scipy.linalg import eigh as _decompositions
from algopyx._scipy.linalg import solve as _systems
from algopyx._scipy.linalg import special_matrices as _matrices
from algopyx._tracing.convert import is_traced as _is_traced
from algopyx._tracing.core import perform as _perform
from algopyx._utpm import eager as _eager
from algopyx._utpm.lifting import lift_eigh, lift_qr


def _public(traced: _Callable[..., _Any]) -> _Callable[..., _Any]:
    """Records `traced` if an argument is traced or a UTPM, and otherwise calls SciPy's function of that name."""
    plain = getattr(_scipy, traced.__name__)

    @_functools.wraps(traced)
    def function(*args: _Any, **kwargs: _Any) -> _Any:
        if _eager.holds_polynomial([args, kwargs]):
            return _eager.apply(traced, args, kwargs)
        if _is_traced([*args, *kwargs.values()]):
            return _perform(f"{__name__}.{traced.__name__}", traced, *args, **kwargs)
        return plain(*args, **kwargs)

    function.__module__ = __name__
    return function


block_diag = _public(_matrices.block_diag)
cho_factor = _public(_systems.cho_factor)
cho_solve = _public(_systems.cho_solve)
cholesky = _public(_systems.cholesky)
det = _public(_systems.det)
eigh = _public(_decompositions.eigh)
eigvalsh = _public(_decompositions.eigvalsh)
expm = _public(_matrices.expm)
inv = _public(_systems.inv)
logm = _public(_decompositions.logm)
lstsq = _public(_decompositions.lstsq)
lu = _public(_systems.lu)
lu_factor = _public(_systems.lu_factor)
lu_solve = _public(_systems.lu_solve)
norm = _public(_matrices.norm)
pinv = _public(_decompositions.pinv)
qr = _public(_decompositions.qr)
solve = _public(_systems.solve)
solve_continuous_lyapunov = _public(_matrices.solve_continuous_lyapunov)
solve_discrete_lyapunov = _public(_matrices.solve_discrete_lyapunov)
solve_sylvester = _public(_matrices.solve_sylvester)
solve_triangular = _public(_systems.solve_triangular)
sqrtm = _public(_decompositions.sqrtm)
svd = _public(_decompositions.svd)
svdvals = _public(_decompositions.svdvals)
toeplitz = _public(_matrices.toeplitz)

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
