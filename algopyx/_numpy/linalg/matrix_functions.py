"""Recognises Q diag(g) Qᵀ, written by hand from `eigh`, so that it has derivatives where the eigenvectors have none."""

from typing import Any

import numpy as np

from algopyx._numpy.linalg import products  # its handlers are extended here
from algopyx._ops.linalg.eigh import Eigensystem, Eigenvectors, Spectral
from algopyx._ops.linalg.factors import as_row
from algopyx._ops.linalg.matmul import MatMul
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, Function, implements
from algopyx._tracing.stamping import stamped


def _column_factors(scaled: Value, q: Value) -> Value | None:
    """g, if `scaled` was written as Q * g, Q / (1 / g) or Q @ diag(g)."""
    if scaled.kind not in (Kind.FUNCTION, Kind.KERNEL) or len(args := scaled.args) != 2 or q not in args:
        return None
    other, name = args[args[0] == q], getattr(scaled.primitive, "function", "")
    if name == "multiply" or (name == "divide" and args[0] == q):
        if other.shape[-2:-1] not in ((), (1,)):
            return None
        g = other.broadcast_to(q.shape)[..., 0, :]
        return g if name == "multiply" else 1.0 / g
    if scaled.primitive == MatMul() and args[0] == q and other.kind == Kind.PLACE and other.shape == q.shape:
        (g,) = other.args
        return g if g.shape == q.shape[:-1] and g.as_diagonal() == other else None
    return None


def _treats_alike(g: Value, w: Value) -> bool:
    """Whether g is one elementwise function of each eigenvalue, so that it stays equal wherever they are."""
    pending, seen = [g], {w, as_row(w)}
    while pending:
        y = pending.pop()
        if y in seen or y.shape[-1:] in ((), (1,)):
            continue
        seen.add(y)
        if y.kind != Kind.FUNCTION and not (y.kind == Kind.VIEW and _keeps_last_axis(y)):
            return False
        pending += y.args
    return True


def _keeps_last_axis(view: Value) -> bool:
    (*strides, step), n = view.layout.strides, view.shape[-1]
    return view.args[0].shape[-1:] == (n,) and step == 1 and not any(k % n for k in (*strides, view.layout.offset))


def _as_matrix_function(product: Value) -> Value | None:
    if product.primitive != MatMul():
        return None
    left, right = product.args
    q = right.mT if right.kind == Kind.VIEW else right
    if q.primitive != Eigenvectors() or q == right or left.shape != q.shape:
        return None
    g, system = _column_factors(left, q), Eigensystem(*q.args[1:])
    if g is None or not (g.known is not None or _treats_alike(g, system.values)):
        return None
    return Spectral()(product, *system, g)


def _recognised(product: Traced) -> Traced:
    function = _as_matrix_function(as_value(product)) if product.ndim >= 2 else None
    return product if function is None else wrap(function)


def _recognising(multiply: Function) -> Function:
    def handler(*args: Any, **kwargs: Any) -> Traced:
        result = multiply(*args, **kwargs)
        return _recognised(result) if len(args) == 2 else result

    return handler


for _product in (np.matmul, np.dot):
    implements(_product)(_recognising(HANDLERS[_product]))
    stamped(_product, then=_recognised, unless=products.has_diagonal_factor)
