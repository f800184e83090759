"""Finds results that depend on the signs of eigenvectors where rounding decides those.

dsyevr, the default of `scipy.linalg.eigh`, flips signs when a matrix changes in its last bits, as it does when a tape
adds in another order than NumPy. So does geev, which for larger matrices also changes the order of the eigenvalues.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._ops.linalg.eig.kernels import GeneralEigenpairs
from algopyx._ops.linalg.eigh_kernels import Eigenpairs
from algopyx._recordings.comparison import are_close
from algopyx._recordings.special_points.neighbours import Point, evaluator_at, generic_direction
from algopyx._recordings.special_points.variants import rewritten
from algopyx._tape.graph import Graph
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value

FRAGILE_SIGNS = (
    "the result depends on the signs of these eigenvectors, which rounding decides, so the tape's may not be those of "
    'a plain call. Fix them, as in q * np.sign(q[0]), or pass driver="evd"'
)
FRAGILE_ORDER = (
    "the result depends on the order of these eigenvalues or the signs of their vectors, which rounding can decide, so "
    "the tape's may not be those of a plain call. Sort the values, and divide each vector by one of its entries"
)
_FRAGILE_FROM = 8  # the order of matrix from which rounding was seen to move eigenvalues
_ROUNDED_ALIKE = {"add", "subtract", "multiply", "divide", "negative", "where", "copy"}


def site_of_fragile_signs(routine: Routine, point: Point) -> int | None:
    graph = routine.graph
    if not any(isinstance(primitive, Eigenpairs) and primitive.stop for primitive in graph.primitives):
        return None
    varies = graph.dependents(routine.inputs)
    kernels = [node for node in graph.kernels() if _is_whole_evr(graph, node)]
    if not kernels or not (kernels := [node for node in kernels if _rounds_otherwise(graph, node, varies)]):
        return None
    with suppress(LinAlgError, IndexError):
        results = partial(_with_signs, routine, point, kernels)
        usual = results(np.ones)
        for signs in (partial(np.full, fill_value=-1.0), lambda n: np.sign(generic_direction((n,)))):
            if not are_close(usual, results(signs), 1e-9):
                return graph.site_of(kernels[0])
    return None


def _is_whole_evr(graph: Graph, node: int) -> bool:
    kernel = graph.primitive(node)
    return isinstance(kernel, Eigenpairs) and kernel.stop - kernel.start == graph.shape(node)[-2] - 1 > 2


def _rounds_otherwise(graph: Graph, kernel: int, varies: bytearray) -> bool:
    """Whether the matrix comes from more than moving entries and the four basic operations."""
    return any(
        is_needed
        and varies[node]
        and graph.kind(node) in (Kind.KERNEL, Kind.FUNCTION)
        and not getattr(graph.primitive(node), "alias", False)
        and getattr(graph.primitive(node), "function", None) not in _ROUNDED_ALIKE
        for node, is_needed in enumerate(graph.needed(graph.args(kernel)))
    )


def _with_signs(
    routine: Routine, point: Point, kernels: list[int], signs: Callable[[int], np.ndarray]
) -> list[np.ndarray]:
    def turned(kernel: Primitive, packed: Value, args: list[Value], _: Value) -> Value:
        return packed * np.append(signs(packed.shape[-2] - 1), 1.0)[:, None]  # the last row holds the values

    copy = Routine.build(routine.input_shapes, lambda *x: rewritten(routine, x, dict.fromkeys(kernels, x[0]), turned))
    return list(map(evaluator_at(copy, point).array, copy.outputs))


def site_of_fragile_order(routine: Routine, point: Point) -> int | None:
    """The same for general matrices. A function that branches on the order is taken to have dealt with it."""
    graph = routine.graph
    if not any(isinstance(primitive, GeneralEigenpairs) for primitive in graph.primitives):
        return None
    varies, here = graph.dependents(routine.inputs), evaluator_at(routine, point)
    for node in graph.kernels():
        if not isinstance(graph.primitive(node), GeneralEigenpairs) or not _rounds_otherwise(graph, node, varies):
            continue
        rows, columns = graph.shape(graph.args(node)[0])[-2:]
        changes = [_rolled] * (rows >= _FRAGILE_FROM)
        if rows == columns > 2 and graph.shape(node)[-2] > 1:
            changes += [partial(_negated, every=1), partial(_negated, every=2)]
        for change in changes:
            with suppress(Exception):  # a guard, or whatever else the changed numbers lead to
                other = evaluator_at(routine, point)
                other.bind(node, _each_problem(change, here.array(node)))
                for effect in graph.effects:
                    other.array(effect)
                usual, changed = (list(map(at.array, routine.outputs)) for at in (here, other))
                if not are_close(usual, changed, 1e-9):
                    return graph.site_of(node)
    return None


def _each_problem(change: Callable[[np.ndarray, np.ndarray], None], packed: np.ndarray) -> np.ndarray:
    """`change` alters the eigenvalues and the blocks of their vectors in place."""
    rows = np.array(packed, order="C").view(complex)
    for index in np.ndindex(rows.shape[:-2]):
        change(rows[index][0], rows[index][1:].reshape(-1, rows.shape[-1], rows.shape[-1]))
    return rows.view(float)


def _rolled(values: np.ndarray, vectors: np.ndarray) -> None:
    """LAPACK never parts a conjugate pair."""
    shift = 2 if values[0].imag else 1
    values[:], vectors[:] = np.roll(values, -shift), np.roll(vectors, -shift, axis=1)


def _negated(values: np.ndarray, vectors: np.ndarray, every: int) -> None:
    """Counts a conjugate pair as one."""
    vectors[:, np.cumsum(values.imag >= 0.0) % every == 0] *= -1.0
