"""Finds the loops that only add an outer product to a matrix, as the adjoint of a matrix-vector product does."""

from algopyx._kernels.blas.outer_product import ADD_OUTER_PRODUCT
from algopyx._tape.layout import Shape
from algopyx._tape.primitive import Call

_SHORTEST_ROW = 8
_ELEMENT_COST = 0.2  # nanoseconds


def outer_product_call(lengths: Shape, first: Shape, second: Shape, target: Shape) -> Call | None:
    """The kernel for target += first * second over operands with these strides, if it is a rank-one update."""
    if len(lengths) != 2 or 1 not in target:
        return None
    across = target.index(1)
    down = 1 - across
    rows, columns = lengths[down], lengths[across]
    if columns < _SHORTEST_ROW or abs(target[down]) < columns:
        return None
    for operand, (column, row) in enumerate([(first, second), (second, first)]):
        if column[across] == 0 and row[down] == 0:
            spec = [rows, columns, target[down], column[down], row[across], operand]
            return Call(ADD_OUTER_PRODUCT, spec, cost=_ELEMENT_COST * rows * columns)
    return None
