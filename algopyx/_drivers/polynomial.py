"""Matrix Taylor polynomials as a tape takes and returns them."""

from typing import Any

import numpy as np

from algopyx._drivers.structure import Structure, real_array
from algopyx._drivers.sweeps import polynomial_job
from algopyx._drivers.variant import Point, Variant
from algopyx._plan.compiler import REPLAY_ERRORS
from algopyx._tape.layout import Shape


class Polynomial:
    """The data of a `UTPM`, whose arithmetic is built on tapes and so cannot be known to them."""

    def __init__(self, data: Any) -> None:
        self.data = real_array(data, "the data of a UTPM")
        if self.data.ndim < 2 or 0 in self.data.shape[:2]:
            raise ValueError(f"the data of a UTPM has shape (D, P, ...) with D, P ≥ 1, not {self.data.shape}")


def coefficients(structure: Structure, tree: Any, name: str) -> tuple[type[Polynomial], Shape, Any]:
    """The class of a tree's polynomials, their (D, P), and the tree of their data."""
    leaves = structure.leaves(tree, name)
    if not leaves or not all(isinstance(leaf, Polynomial) for leaf in leaves):
        raise TypeError(f"{name} must be a UTPM for each array; make one with algopyx.UTPM(data)")
    return type(leaves[0]), leaves[0].data.shape[:2], structure.build(leaf.data for leaf in leaves)


def sweep_polynomials(
    variant: Variant, point: Point, x: np.ndarray, y_bars: list[np.ndarray] | None
) -> list[np.ndarray] | None:
    """All directions in one replay. None if their base points differ and some need care, or another branch."""
    reverse = y_bars is not None
    seeds = [x[1:], *(y_bars or [])]
    if x.shape[1] == 1 or (np.array_equal(x[0, 0], x[0, 1]) and (x[0] == x[0, 0]).all()):
        return variant.run(polynomial_job(reverse, True), point, *seeds)
    seeds.append(x[0])
    program = variant.program(polynomial_job(reverse, False), tuple(seed.shape for seed in seeds))
    try:
        outputs, has_nan = program.checked([*point, *seeds], 0)
    except REPLAY_ERRORS:
        variant.check(point)
        return None
    return None if has_nan else outputs
