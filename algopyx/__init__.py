"""Automatic differentiation of NumPy code: trace once, replay in Cython."""

from algopyx import _build_check, _fronts, _pickles, linalg  # noqa: F401
from algopyx._diagnosis.check_derivatives import check_derivatives
from algopyx._diagnosis.find_nan import find_nan
from algopyx._drivers.tape import Tape, load, trace
from algopyx._errors import BranchError, DerivativeError, TapeWarning, TraceError
from algopyx._optimize.minimize import least_squares, minimize
from algopyx._threads import get_num_threads, set_num_threads
from algopyx._transforms.grad import grad, hessian, hvp, jacobian
from algopyx._transforms.ode_taylor import ode_taylor
from algopyx._transforms.primitive import primitive
from algopyx._transforms.root import root
from algopyx._transforms.scan import scan
from algopyx._transforms.stop_gradient import stop_gradient
from algopyx._utpm.utpm import UTPM

__version__ = "0.2.0"

__all__ = [
    "UTPM",
    "BranchError",
    "DerivativeError",
    "Tape",
    "TapeWarning",
    "TraceError",
    "check_derivatives",
    "find_nan",
    "get_num_threads",
    "grad",
    "hessian",
    "hvp",
    "jacobian",
    "least_squares",
    "linalg",
    "load",
    "minimize",
    "ode_taylor",
    "primitive",
    "root",
    "scan",
    "set_num_threads",
    "stop_gradient",
    "trace",
]

# Pickles, tracebacks and help() then show the public name, which stays when a file moves.
for _name in set(__all__) - {"linalg"}:
    globals()[_name].__module__ = __name__
_pickles.keep_old_names(globals())
