"""Dense Jacobians and Hessians, from sweeps in many directions at once."""

from math import prod
from typing import Any

import numpy as np

from algopyx._drivers.structure import Structure
from algopyx._drivers.sweeps import HVP, JVP, for_many
from algopyx._drivers.variant import Point, Variant


def jacobian(structure: Structure, variant: Variant, point: Point) -> Any:
    shape = structure.flat_shape
    columns = variant.run(for_many(JVP), point, np.eye(prod(shape)).reshape(-1, *shape))
    blocks = [np.moveaxis(column, 0, -1).copy().reshape(column.shape[1:] + shape) for column in columns]
    return variant.result.build(structure.unflat(block) for block in blocks)


def hessian(structure: Structure, variant: Variant, point: Point) -> Any:
    shape = structure.flat_shape
    (rows,) = variant.run(for_many(HVP), point, np.eye(prod(shape)).reshape(-1, *shape))
    blocks = [np.moveaxis(leaf, 0, -1).copy().reshape(leaf.shape[1:] + shape) for leaf in structure.split(rows)]
    return structure.build(structure.unflat(block) for block in blocks)
