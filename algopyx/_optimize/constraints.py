"""Gives the nonlinear constraints of `minimize` the derivatives that they lack."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import BFGS, LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from algopyx._drivers.tape import Tape, trace
from algopyx._errors import TraceError
from algopyx._optimize.functions import joined, sparse_pays, vector_tape
from algopyx._optimize.variables import Variables
from algopyx._tracing.dispatch import Function

Constraint: TypeAlias = dict[str, Any] | LinearConstraint | NonlinearConstraint
Constraints: TypeAlias = Constraint | Sequence[Constraint]

_UPPER_BOUNDS = {"eq": 0.0, "ineq": np.inf}
_SPARSE_FACTORIZATIONS = ("NormalEquation", "AugmentedSystem")


def wired_constraints(
    variables: Variables, given: Constraints | None, order: int, options: dict[str, object]
) -> list[Constraint]:
    """Copies that have derivatives up to `order`. Only trust-constr has order 2, and an option that this may set."""
    if isinstance(given, (dict, LinearConstraint, NonlinearConstraint)):
        given = [given]
    constraints: list[Any] = [_of_vector(variables, constraint, order) for constraint in given or ()]
    if order < 2:
        return constraints
    tapes = [c.fun for c in constraints if isinstance(getattr(c, "fun", None), Tape) and c.jac == c.fun.jacobian]
    if options.get("sparse_jacobian") is None and tapes:  # SciPy wants all the constraints of one kind
        options["sparse_jacobian"] = _are_sparse(constraints, tapes, options.get("factorization_method"))
    for constraint in constraints:
        if options.get("sparse_jacobian") and getattr(constraint, "fun", None) in tapes:
            constraint.jac = partial(constraint.fun.jacobian, sparse=True)
    return constraints


def _are_sparse(constraints: list[Any], tapes: list[Tape], factorization: object) -> bool:
    """Each of SciPy's factorizations takes one kind of matrix. A pattern makes its finite differences sparse."""
    if factorization is not None:
        return factorization in _SPARSE_FACTORIZATIONS
    return any(
        issparse(getattr(c, "A", None)) or getattr(c, "finite_diff_jac_sparsity", None) is not None for c in constraints
    ) or any(map(sparse_pays, tapes))


def _of_vector(variables: Variables, constraint: Constraint, order: int) -> Constraint:
    """What is linear or malformed is left to SciPy."""
    if isinstance(constraint, NonlinearConstraint):
        return _nonlinear(variables, constraint, (), order)
    kind = str(constraint.get("type")).lower() if isinstance(constraint, dict) and "fun" in constraint else None
    if kind not in _UPPER_BOUNDS:
        return constraint
    same = NonlinearConstraint(constraint["fun"], 0.0, _UPPER_BOUNDS[kind], constraint.get("jac") or "2-point")
    wired = _nonlinear(variables, same, tuple(constraint.get("args", ())), order)
    if order == 2:
        return wired
    return {"type": kind, "fun": wired.fun} | ({"jac": wired.jac} if callable(wired.jac) else {})


def _nonlinear(
    variables: Variables, given: NonlinearConstraint, args: tuple[object, ...], order: int
) -> NonlinearConstraint:
    """SciPy's defaults, "2-point" and BFGS, count as nothing given."""
    constraint = copy(given)
    constraint.lb, constraint.ub = (np.ravel(side) if np.ndim(side) else side for side in (given.lb, given.ub))
    constraint.fun = variables.adapted(given.fun, args, joined)
    constraint.jac = variables.adapted(given.jac, args, variables.columns)
    constraint.hess = variables.adapted(given.hess, args, variables.square)
    needs_jac, needs_hess = order >= 1 and given.jac == "2-point", order == 2 and type(given.hess) is BFGS
    if not needs_jac and not needs_hess:
        return constraint
    try:
        tape = vector_tape(variables, given.fun, args)
    except TraceError:
        if needs_jac:
            raise
        return constraint
    if needs_jac:
        constraint.fun, constraint.jac = tape, tape.jacobian
    if needs_hess:
        constraint.hess = _weighted_hessian(tape, variables.start)
    return constraint


def _weighted_hessian(tape: Tape, start: np.ndarray) -> Function:
    weighted = trace(lambda x, weights: np.sum(weights * tape(x)), start, np.ones_like(tape(start)))

    def hess(x: np.ndarray, weights: np.ndarray) -> LinearOperator:
        x, weights = x.copy(), np.array(weights, dtype=float)
        return LinearOperator((len(x), len(x)), lambda v: weighted.hvp(x, v.ravel(), weights), dtype=float)

    return hess
