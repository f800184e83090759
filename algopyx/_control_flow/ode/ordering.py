"""Numbers the equations of a large stiff system so that its Jacobian is a narrow band.

That is the case for a grid in one dimension as it is written, but not if it is periodic, or has several species end to
end. The order only affects the speed, as the kernels find the band themselves.
"""

from collections.abc import Sequence

import numpy as np

from algopyx._control_flow.bodies import inline, program_of
from algopyx._ops.arrays.indexing import gather
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.batch import batched
from algopyx._tape.sweeps.taylor import tangents
from algopyx._tape.value import Value, or_zeros

SMALL_SYSTEM = 32  # equations, whose order does not matter
_COLUMNS = 32  # that are found at once


def band_ordering(body: Routine, point: Sequence[np.ndarray]) -> np.ndarray | None:
    """Cuthill and McKee's, for the pattern near a point (t, y, *captured). None if there is little to gain."""
    from scipy.sparse import coo_array, csgraph

    (t, y, *captured), n = point, point[1].size
    program = program_of(Routine.build([*body.input_shapes, (_COLUMNS, n)], lambda *inputs: _products(body, inputs)))
    y = y + 1e-3 * (np.abs(y).max() or 1.0) * np.sin(np.arange(1.0, n + 1)) ** 2  # zeros of y would hide entries

    def entries(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        k, rows = np.nonzero(np.abs(program(t, y, *captured, columns[:, None] == np.arange(n))[0]) > 0)
        return rows, columns[k]

    try:
        rows, columns = entries(np.linspace(0, n - 1, _COLUMNS).astype(int))
        if 8 * np.abs(rows - columns).max(initial=0) < n or 8 * rows.size > n * _COLUMNS:
            return None
        rows, columns = np.hstack([entries(np.arange(k, k + _COLUMNS) % n) for k in range(0, n, _COLUMNS)])
    except REPLAY_ERRORS:
        return None
    order = csgraph.reverse_cuthill_mckee(coo_array((np.ones(rows.size), (rows, columns)), shape=(n, n)).tocsr())
    places = np.argsort(order)
    return order if 8 * np.abs(places[rows] - places[columns]).max() < n else None


def _products(body: Routine, inputs: Sequence[Value]) -> list[Value]:
    *args, directions = inputs
    (rate, *_), direction = inline(body, args)[0], directions[0].fresh()
    return batched([or_zeros(tangents([rate], {args[1]: direction})[0], rate)], {direction: directions}, _COLUMNS)


def reordered(body: Routine, order: np.ndarray) -> Routine:
    """The body for the state y[order]."""

    def outputs(t: Value, y: Value, *captured: Value) -> list[Value]:
        rate, *levels = body(t, gather(y, np.argsort(order)), *captured)
        return [gather(rate, order), *levels]

    return Routine.build(body.input_shapes, outputs)
