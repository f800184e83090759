"""Automatic differentiation of NumPy code: trace once, replay in Cython."""

from algopyx import _built, linalg  # noqa: F401
from algopyx._drivers.checking import check_derivatives
from algopyx._drivers.control import root, scan
from algopyx._drivers.custom import primitive, stop_gradient
from algopyx._drivers.derived import grad, hessian, hvp, jacobian
from algopyx._drivers.nans import find_nan
from algopyx._drivers.ode import ode_taylor
from algopyx._drivers.optimize.solvers import least_squares, minimize
from algopyx._drivers.tape import Tape, load, trace
from algopyx._errors import BranchError, DerivativeError, TraceError
from algopyx._threads import get_num_threads, set_num_threads
from algopyx._utpm import UTPM

__version__ = "0.1.0"

__all__ = [
    "UTPM",
    "BranchError",
    "DerivativeError",
    "Tape",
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
