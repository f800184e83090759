"""The eigenvectors of a symmetric polynomial that splits a repeated eigenvalue.

Along the curve they are analytic, but even their first coefficient depends on its direction. So they are no function of
the point, and a tape cannot have them. A `UTPM` can, since each of its directions has a base point of its own.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from algopyx._errors import DerivativeError
from algopyx._ops.linalg.eigenvalue_series import branch_vectors
from algopyx._ops.linalg.triangles import symmetric_from
from algopyx._tape.value import stack
from algopyx._tracing.convert import FLOAT, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._utpm.eager import apply
from algopyx._utpm.polynomial import Polynomial

P = TypeVar("P", bound=Polynomial)


def _record(w: Traced, q: Traced, data: Traced, lower: bool, depth: int) -> tuple[Traced, Traced]:
    curve = symmetric_from(as_value(data), lower)
    series, together = branch_vectors(as_value(w), as_value(q), [curve[k] for k in range(1, curve.shape[0])], depth)
    return wrap(stack(series)), wrap(together.sum())


def split_vectors(eigh: Callable[[P], Any], a: P, lower: bool) -> P | None:
    """The vectors that belong to the series of `eigh`'s values. None if a gap is too narrow to divide by."""
    w, q = eigh(a._like(a.data[:1], FLOAT))
    # Here the coefficients and the directions are a stack of plain matrices.
    operands = [a._like(data[None, None], FLOAT) for data in (w.data[0], q.data[0], a.data)]
    depth, last = 1, len(a.data) - 1
    while True:
        series, together = (result.data[0, 0] for result in apply(_record, (*operands, lower, depth), {}))
        if depth == last or together == q.data.size // q.data.shape[-1]:
            return a._like(series, FLOAT) if np.isfinite(series).all() else None
        depth = min(2 * depth, last)


def apply_eigh(eigh: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """SciPy's `eigh` on polynomials. The vectors of a whole standard problem are followed through a split."""
    try:
        return apply(eigh, args, kwargs)
    except DerivativeError:
        options = dict(zip(("a", "b"), args)) | kwargs
        a = options.pop("a")
        is_partial = any(options.get(name) is not None for name in ("b", "subset_by_index", "subset_by_value"))
        if is_partial or options.get("eigvals_only") or not isinstance(a, Polynomial):
            raise
        values = apply(eigh, (a,), options | {"eigvals_only": True})
        vectors = split_vectors(lambda base: apply(eigh, (base,), options), a, bool(options.get("lower", True)))
        if vectors is None:
            raise
        return values, vectors
