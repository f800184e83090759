"""The functions of `scipy.linalg` that cannot take traced floats, each with a way out."""

from functools import partial
from typing import Any

import scipy.linalg

from algopyx._errors import TraceError
from algopyx._tracing.convert import carries_derivative
from algopyx._tracing.dispatch import call_untraced, intercepts

_WAYS_OUT = {
    ("schur", "hessenberg", "funm", "signm", "fractional_matrix_power"): (
        "for a symmetric matrix use algopyx.linalg.eigh"
    ),
    ("eig_banded", "eigvals_banded", "eigh_tridiagonal", "eigvalsh_tridiagonal"): (
        "use algopyx.linalg.eigh on the dense matrix"
    ),
    ("ldl",): "use algopyx.linalg.cholesky or algopyx.linalg.solve on the dense matrix",
    ("expm_frechet",): "write it with algopyx.linalg.expm",
    ("null_space", "subspace_angles"): "write it with np.linalg.svd",
    ("pinvh",): "use np.linalg.pinv",
    ("rq", "qr_multiply"): "write it with np.linalg.qr",
}


def _refused(name: str, way_out: str, /, *args: Any, **kwargs: Any) -> Any:
    if carries_derivative([*args, *kwargs.values()]):
        raise TraceError(f"scipy.linalg.{name} cannot be traced; {way_out}")
    function = getattr(scipy.linalg, name)
    return call_untraced(function, function, args, kwargs)


for _names, _way_out in _WAYS_OUT.items():
    for _name in _names:
        intercepts("scipy.linalg", _name)(partial(_refused, _name, _way_out))
