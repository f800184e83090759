"""Tells which bounds and constraints hold a minimum in its place. Solvers stop a little short of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from algopyx._control_flow.kernels.callback import CALLBACK
from algopyx._control_flow.scan import one_by_one
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Value

_NEAR = 1e-2  # as a share of the size of x


@dataclass(frozen=True)
class ActiveSet(Primitive):
    """For n variables and then m constraints: -1 or 1 where the lower or the upper limit is active, else 0.

    The m multipliers follow. The arguments are the n + m values, their lower and their upper limits, the objective's
    gradient and Hessian, and the Jacobian of the constraints.
    """

    name = "active_set"
    differentiable = False

    def shape(self, *shapes: Shape) -> Shape:
        m, n = shapes[-1] if shapes and len(shapes[-1]) == 2 else (0, 0)
        if not n or shapes != (*[(n + m,)] * 3, (n,), (n, n), (m, n)):
            raise ValueError(f"{self.name} cannot take arguments of shapes {shapes}")
        return (n + 2 * m,)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shapes = [arg.shape for arg in args]
        return Call(CALLBACK, [id(_active_set), len(args), *map(prod, [self.shape(*shapes), *shapes])], cost=5e4)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)


@np.errstate(all="ignore")
def _active_set(*arrays: np.ndarray) -> np.ndarray:
    """A limit is active if the force on it would close the gap, against the curvature in that direction."""
    values, lower, upper, gradient, hessian, jacobian = arrays
    n = gradient.size
    hessian, jacobian = hessian.reshape(n, n), jacobian.reshape(-1, n)
    sides = np.where(upper - values < values - lower, 1.0, -1.0)
    gaps, is_equality = np.maximum(np.minimum(values - lower, upper - values), 0.0), lower == upper
    curvatures = np.nan_to_num(abs(np.diag(hessian)), nan=0.0)
    if not len(jacobian):
        return sides * (is_equality | (-sides * gradient > curvatures * gaps))
    if not all(np.isfinite(array).all() for array in (values, gradient, jacobian)):
        return np.full(n + 2 * len(jacobian), np.nan)
    rows, size = np.vstack([np.eye(n), jacobian]), max(abs(values[:n]).max(), 1.0)
    lengths = np.maximum(np.linalg.norm(rows, axis=1), np.finfo(float).tiny)
    normals, gaps = rows * (-sides / lengths)[:, None], gaps / lengths
    curvatures = np.append(curvatures, np.nan_to_num(abs(np.sum(normals[n:] @ hessian * normals[n:], axis=1))))
    curvatures += np.linalg.norm(gradient) / size  # for those of the constraints
    is_active = is_equality | (_forces(normals, gaps / size, is_equality, gradient) > curvatures * gaps)
    multipliers = np.zeros(len(rows))
    multipliers[is_active] = np.linalg.lstsq(normals[is_active].T, gradient)[0]
    return np.append(sides * is_active, (multipliers * -sides / lengths)[n:])


def _forces(normals: np.ndarray, gaps: np.ndarray, is_equality: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """The μ ≥ 0 that minimize |g - Nᵀμ|² + |gaps μ|². An equality may pull as well as push."""
    from scipy.optimize import nnls

    forces, near = np.zeros(len(gaps)), np.flatnonzero(is_equality | (gaps <= _NEAR))
    if near.size:
        columns = np.vstack([normals[near].T, np.diag(gaps[near])])
        columns = np.hstack([columns, -columns[:, is_equality[near]]])
        found = nnls(columns, np.append(gradient, np.zeros(near.size)), maxiter=30 * columns.shape[1])[0]
        forces[near] = found[: near.size]
    return forces
