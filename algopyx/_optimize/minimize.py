"""`minimize` and `least_squares`. They import `scipy.optimize` when they are called, because that takes long."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from algopyx._drivers.tape import Tape
from algopyx._errors import TraceError
from algopyx._optimize.functions import joined, sparse_pays, vector_tape
from algopyx._optimize.variables import Variables
from algopyx._recordings.structure import Tree
from algopyx._tracing.dispatch import Function

if TYPE_CHECKING:
    from scipy.optimize import Bounds, HessianUpdateStrategy, OptimizeResult
    from scipy.sparse import sparray, spmatrix

    from algopyx._optimize.constraints import Constraints

_DERIVATIVE_FREE = ("nelder-mead", "powell", "cobyla", "cobyqa")
_GRADIENT_AT_EVERY_POINT = ("bfgs", "cg", "l-bfgs-b", "tnc")
_TAKE_HESSP = ("newton-cg", "trust-ncg", "trust-krylov", "trust-constr", "custom")
_NEED_HESS = ("dogleg", "trust-exact")
_NEED_CURVATURE = (*_NEED_HESS, "trust-ncg", "trust-krylov")
_CONSTRAINT_ORDERS = {"slsqp": 1, "custom": 1, "trust-constr": 2}


def minimize(
    fun: Function,
    x0: Tree,
    args: object = (),
    method: str | Function | None = None,
    jac: Function | str | bool | None = None,
    hess: Function | str | HessianUpdateStrategy | None = None,
    hessp: Function | None = None,
    bounds: Bounds | Sequence[object] | Tree | None = None,
    constraints: Constraints | None = (),
    tol: float | None = None,
    callback: Function | None = None,
    options: dict[str, Any] | None = None,
) -> OptimizeResult:
    """`scipy.optimize.minimize`, with every derivative that the method can use and that is not given.

    `fun` is a function or a `Tape`. `x0` has any shape, or is a tuple or dict of arrays; the constraints, the
    callback and the result then have the variables in that form too.
    """
    from scipy import optimize

    from algopyx._optimize.constraints import wired_constraints

    args, options = args if isinstance(args, tuple) else (args,), dict(options or {})
    variables = Variables(fun, x0, args)
    if method is None:
        method = "SLSQP" if constraints else "BFGS" if bounds is None else "L-BFGS-B"
    name = "custom" if callable(method) else method.lower()
    if isinstance(bounds, optimize.Bounds) and not variables.is_vector:
        bounds = optimize.Bounds(*(variables.vector(v, "bounds") for v in (bounds.lb, bounds.ub, bounds.keep_feasible)))
    elif bounds is not None and not variables.is_vector:
        bounds = optimize.Bounds(*variables.limits(bounds))
    result = optimize.minimize(
        x0=variables.start,
        method=method,
        bounds=bounds,
        constraints=wired_constraints(variables, constraints, _CONSTRAINT_ORDERS.get(name, 0), options),
        tol=tol,
        callback=variables.callback(callback),
        options=options,
        **_objective(variables, fun, args, name, jac, hess, hessp),
    )
    variables.leave_at(result.x)
    return variables.result(result)


def _objective(
    variables: Variables,
    fun: Function,
    args: tuple[object, ...],
    method: str,
    jac: Function | str | bool | None,
    hess: Function | str | HessianUpdateStrategy | None,
    hessp: Function | None,
) -> dict[str, object]:
    """The objective and its derivatives, as keywords for SciPy."""
    as_vector = partial(variables.vector, name="a derivative")
    keywords = {
        "fun": variables.adapted(fun, args, partial(_with_flat_gradient, as_vector) if jac is True else None),
        "jac": variables.adapted(jac, args, as_vector),
        "hess": variables.adapted(hess, args, variables.square),
        "hessp": hessp and variables.adapted(lambda x, v: hessp(x, variables.tree(v), *args), (), as_vector),
    }
    needs_jac = jac is None and method not in _DERIVATIVE_FREE
    needs_hess = hess is None and method in _NEED_HESS
    needs_hessp = hess is None and hessp is None and method in _TAKE_HESSP
    if not (needs_jac or needs_hess or needs_hessp):
        return keywords
    try:
        tape = vector_tape(variables, (lambda *given: fun(*given)[0]) if jac is True else fun, args, scalar=True)
    except TraceError:
        if needs_jac or method in _NEED_CURVATURE:
            raise
        return keywords  # the method can do with the gradient that it was given
    if needs_jac and method in _GRADIENT_AT_EVERY_POINT:
        keywords |= {"fun": tape.value_and_gradient, "jac": True}
    elif needs_jac:
        keywords |= {"fun": tape, "jac": tape.gradient}
    return keywords | ({"hess": tape.hessian} if needs_hess else {"hessp": tape.hvp} if needs_hessp else {})


def _with_flat_gradient(as_vector: Function, pair: Sequence[Tree]) -> tuple[Tree, np.ndarray]:
    return pair[0], as_vector(pair[1])


def _residuals(fun: Function, x: Tree, *args: object) -> np.ndarray:
    return joined(fun(x, *args))


def least_squares(
    fun: Function,
    x0: Tree,
    jac: Function | str | None = None,
    bounds: Bounds | Sequence[Tree] | np.ndarray = (-np.inf, np.inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Tree | str | None = None,
    loss: str | Function = "linear",
    f_scale: float = 1.0,
    diff_step: Tree | None = None,
    tr_solver: str | None = None,
    tr_options: dict[str, Any] | None = None,
    jac_sparsity: ArrayLike | sparray | spmatrix | None = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Iterable[object] = (),
    kwargs: dict[str, Any] | None = None,
    callback: Function | None = None,
    workers: int | Function | None = None,
) -> OptimizeResult:
    """`scipy.optimize.least_squares`, with the exact Jacobian unless `jac` is given: a sparse one where that pays.

    `fun` is a function or a `Tape`, and all that it returns are residuals. `x0` is as for `minimize`.
    """
    from scipy import optimize

    if kwargs and isinstance(fun, Tape):
        raise TypeError("a Tape takes no keyword arguments; pass them in args")
    if kwargs:
        fun, jac = partial(fun, **kwargs), partial(jac, **kwargs) if callable(jac) else jac
    args = tuple(args)
    variables = Variables(fun, x0, args)
    if jac is None:
        residuals: Function = (tape := vector_tape(variables, fun, args))
        sparse = method != "lm" and tr_solver != "exact" and (jac_sparsity is not None or sparse_pays(tape))
        jac, jac_sparsity = partial(tape.jacobian, sparse=sparse), None
    else:
        residuals = variables.adapted(partial(_residuals, fun), args)
        jac = variables.adapted(jac, args, variables.columns)
    if isinstance(bounds, optimize.Bounds):
        bounds = bounds.lb, bounds.ub
    if x_scale is not None and not isinstance(x_scale, str):
        x_scale = variables.vector(x_scale, "x_scale")
    # SciPy's versions differ in which of these they have, and in their defaults.
    optional = {
        "x_scale": x_scale,
        "tr_options": tr_options,
        "callback": variables.callback(callback),
        "workers": workers,
    }
    result = optimize.least_squares(
        residuals,
        variables.start,
        jac,
        [variables.vector(side, "bounds") for side in bounds],
        method,
        ftol,
        xtol,
        gtol,
        loss=loss,
        f_scale=f_scale,
        diff_step=None if diff_step is None else variables.vector(diff_step, "diff_step"),
        tr_solver=tr_solver,
        jac_sparsity=jac_sparsity,
        max_nfev=max_nfev,
        verbose=verbose,
        **{key: value for key, value in optional.items() if value is not None},
    )
    variables.leave_at(result.x)
    return variables.result(result)
