"""Terms that do not change with x although they are computed from it, and whose rules give 0 · ∞.

Such are t / τ at t = 0 under a power, an infinite bin edge over a scale, the diagonal of a matrix of distances, and an
exponential that has overflowed. Where an entry is as singular at the neighbouring points as at the point itself, it is
held constant, and the careful route then leaves its terms out. An entry that is singular at the point alone stays as
it is, and so does the NaN of a derivative that does not exist.
"""

from collections.abc import Callable

import numpy as np

from algopyx._direct.switches import entries, sizes
from algopyx._ops.markers import stop_gradient
from algopyx._recordings.special_points.neighbours import SIDES, Point, evaluator_at, evaluator_beside, neighbour
from algopyx._recordings.special_points.variants import Detour, Runner, nodes_with, variant
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.primitive import Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, where

_HUGE = 1e300  # next to an overflow, as good as infinite
_NEVER_SINGULAR = {"add", "subtract", "multiply", "negative", "copy", "where", "absolute", "maximum", "minimum"}
_NEVER_SINGULAR |= {"less", "less_equal", "equal", "not_equal", "exp", "expm1", "expit", "sin", "cos", "tanh"}
_SINGULAR_AT_ONE = {"arcsin", "arccos", "arccosh", "arctanh", "log1p", "xlog1py", "logit", "ndtri", "erfinv"}


def _held(primitive: Primitive, y: Value, args: list[Value], is_constant: Value) -> Value:
    return where(is_constant.reshape(y.shape), stop_gradient(y), y)


class ConstantTerms:
    def __init__(self, routine: Routine, recording_of: Callable[[Routine], Runner]) -> None:
        self.routine, self._recording_of = routine, recording_of
        self._variant: tuple[list[int], Runner] | None = None
        graph = routine.graph
        varies, needed = graph.dependents(routine.inputs[:1]), graph.needed(routine.outputs)
        suspects, self._at_zero, self._at_one = set[int](), set[int](), set[int]()
        for node in range(graph.length):
            primitive = graph.primitive(node) if varies[node] and needed[node] else None
            if isinstance(primitive, Elementwise):
                args = graph.args(node)
                suspects.update(args, [node])
                self._at_zero.update(() if primitive.function in _NEVER_SINGULAR else args)
                self._at_zero.update([node] if primitive.function == "exp" else ())  # it has underflowed
                self._at_one.update(args if primitive.function in _SINGULAR_AT_ONE else ())
            elif primitive is not None and primitive.root_of is not None:
                self._at_zero.add(graph.args(node)[primitive.root_of])
        self._suspects = sorted(node for node in suspects | self._at_zero if varies[node] and node != routine.inputs[0])

    def detour(self, point: Point) -> Detour | None:
        """None if no singular entry is constant around the point."""
        graph, evaluator = self.routine.graph, evaluator_at(self.routine, point)
        singular = self._singular(self._suspects, entries(evaluator, self._suspects))
        if not singular.any():
            return None
        # Nodes are only ever added, so that a fit comes to stay with one variant.
        known = self._variant
        nodes = sorted({*nodes_with(graph, self._suspects, singular), *(known[0] if known else ())})
        here = entries(evaluator, nodes)
        constant = self._singular(nodes, here)
        for side in range(SIDES):
            try:
                there = entries(evaluator_beside(self.routine, point, neighbour(point, side)), nodes)
            except Exception:
                return None
            constant &= here == np.where(np.abs(there) > _HUGE, np.copysign(np.inf, there), there)
        if not constant.any():
            return None
        if known is None or known[0] != nodes:
            known = self._variant = nodes, self._recording_of(variant(self.routine, nodes, sizes(graph, nodes), _held))
        return Detour(known[1], [*point, constant.astype(float)])

    def _singular(self, nodes: list[int], values: np.ndarray) -> np.ndarray:
        counts = sizes(self.routine.graph, nodes)
        at_zero, at_one = (np.repeat(np.isin(nodes, list(some)), counts) for some in (self._at_zero, self._at_one))
        return np.isinf(values) | (at_zero & (values == 0.0)) | (at_one & (np.abs(values) == 1.0))
