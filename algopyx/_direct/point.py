"""A recording at one point, where it holds: its values, and any number of sweeps that use them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from algopyx._direct.evaluator import Evaluator
from algopyx._direct.forward import Forward
from algopyx._direct.outline import Outline
from algopyx._direct.reverse import pull_back
from algopyx._tape.routine import Routine


class AtPoint(NamedTuple):
    """Polynomials have their coefficients on a first axis, and those that they lack are zero."""

    routine: Routine
    outline: Outline
    evaluator: Evaluator
    careful: bool = False

    def values(self) -> list[np.ndarray]:
        return [self.evaluator.array(node) for node in self.routine.outputs]

    def pushed(self, x: np.ndarray, order: int) -> list[np.ndarray]:
        """Coefficients 1 to `order` of each result, from those of x."""
        if not order:
            return [np.empty((0, *shape)) for shape in self.routine.output_shapes]
        return self._forward(x, order).results()

    def pulled(self, y_bars: Sequence[np.ndarray], x: np.ndarray | None = None) -> np.ndarray:
        """The adjoint of x from coefficient 0 on, lifted to the order of x, whose coefficients start at 1."""
        forward = None if x is None or not len(x) else self._forward(x, len(x))
        return pull_back(self.evaluator, self.outline, forward, [self._seed(y_bar) for y_bar in y_bars], self.careful)

    def _forward(self, x: np.ndarray, order: int) -> Forward:
        return Forward(self.evaluator, self.outline, self._seed(x), order, self.careful)

    def _seed(self, polynomial: np.ndarray) -> np.ndarray:
        if self.careful:
            with_supports = np.stack([polynomial, polynomial != 0.0], axis=1)
            return with_supports.reshape((2 * len(polynomial), *polynomial.shape[1:]))
        return polynomial if polynomial.flags.carray else polynomial.copy()
