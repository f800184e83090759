"""Points close to a given one. What a routine does there tells which pieces of its formula meet at the point."""

from collections.abc import Sequence
from functools import lru_cache
from math import prod

import numpy as np

from algopyx._direct.evaluator import Evaluator
from algopyx._ops.linalg.eig.kernels import GeneralEigenpairs, in_order_of
from algopyx._tape.layout import Shape
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, where

Point = Sequence[np.ndarray]

SIDES = 4
NEAR = 2.0**-17  # its square is well above rounding, so that it also leaves a tie at which two pieces touch


@lru_cache(maxsize=4)
def generic_direction(shape: Shape, number: int = 0) -> np.ndarray:
    random, size = np.random.default_rng(number), prod(shape)
    return (random.uniform(0.5, 1.0, size) * random.choice([-1.0, 1.0], size)).reshape(shape)


def neighbour(point: Point, side: int, step: float = NEAR, line: int = 0) -> list[np.ndarray]:
    """Sides 0 and 1 are opposite, and so are 2 and 3, on which all entries move the same way."""
    x, direction = point[0], generic_direction(point[0].shape, line)
    shift = (direction if side < 2 else np.abs(direction)) * np.where(x == 0.0, 1.0, np.abs(x))
    return [np.asarray(x + (-step if side % 2 else step) * shift), *point[1:]]


def recorded_neighbour(x: Value, side: int) -> Value:
    """The same for side 0 or 1, on a tape."""
    return x + where(x.equal(0.0), 1.0, abs(x)) * (generic_direction(x.shape) * (-NEAR if side else NEAR))


def evaluator_at(routine: Routine, point: Point) -> Evaluator:
    """It computes only what it is asked for, and so passes by the guards."""
    evaluator = Evaluator(routine.graph)
    for node, array in zip(routine.inputs, point, strict=True):
        evaluator.bind(node, array)
    return evaluator


def evaluator_beside(routine: Routine, point: Point, beside: Point) -> Evaluator:
    """At a neighbour, with the eigenvalues of general matrices in the point's order: LAPACK's own can jump."""
    graph, there = routine.graph, evaluator_at(routine, beside)
    if any(isinstance(primitive, GeneralEigenpairs) for primitive in graph.primitives):
        here = evaluator_at(routine, point)
        for node in graph.kernels():
            if isinstance(graph.primitive(node), GeneralEigenpairs):
                there.bind(node, in_order_of(there.array(node), here.array(node)))
    return there
