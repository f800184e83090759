"""An operation whose value comes from a Python function, and whose derivatives all come from one recorded rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Protocol

import numpy as np

from algopyx._control_flow.bodies import inline
from algopyx._control_flow.kernels.callback import CALLBACK
from algopyx._control_flow.scan import one_by_one
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps import taylor
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.value import Derivative, Value, or_zeros, zeros_like
from algopyx._tape.zero import ZERO

_CALL_COST = 5e3  # nanoseconds: a guess, high enough for the result to be kept between products at one point


class Definition(Protocol):
    """The function for arguments of given shapes. It is called with flat arrays."""

    @property
    def shape(self) -> Shape: ...

    @property
    def rule(self) -> Routine:
        """From the arguments and their tangents to the result's tangent."""

    def __call__(self, *arrays: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Callback(Primitive):
    """`linear` lists the arguments that a rule has filled with tangents: the function is linear in them, jointly."""

    holds_callback = True
    name = "callback"
    holds_code = True
    undefined = "The rule that was given to algopyx.primitive returns NaN there."
    definition: Definition
    linear: tuple[int, ...] = ()

    def shape(self, *shapes: Shape) -> Shape:
        if not callable(self.definition):
            raise ValueError("a callback needs a Python function")
        return self.definition.shape

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        sizes = [prod(shape) for shape in (self.definition.shape, *(arg.shape for arg in args))]
        return Call(CALLBACK, [id(self.definition), len(args), *sizes], cost=_CALL_COST + sum(sizes), owns=self)

    def _rule(self, args: Sequence[Value]) -> tuple[list[Value], list[Value]]:
        """The rule's result and its tangents. It is linear, so its derivative is itself, less the absent terms."""
        variables = [zeros_like(arg).fresh() for arg in args]
        return inline(self.definition.rule, [*args, *variables])[0], variables

    def _with_linear(self, args: Sequence[Value], given: dict[int, Derivative]) -> list[Value]:
        return [or_zeros(given.get(k, ZERO), arg) if k in self.linear else arg for k, arg in enumerate(args)]

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        given: dict[int, Derivative] = {k: tangent for k, tangent in enumerate(tangents) if tangent is not ZERO}
        if given.keys() <= set(self.linear):
            return self(*self._with_linear(args, given))
        outputs, variables = self._rule(args)
        return taylor.tangents(outputs, {variables[k]: tangent for k, tangent in given.items()})[0]

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        adjoints: dict[int, Derivative] = {k: self._transposed(args, k, y_bar) for k in self.linear if wanted[k]}
        if others := [k for k, want in enumerate(wanted) if want and k not in self.linear]:
            outputs, variables = self._rule(args)
            adjoints |= dict(zip(others, pullback(outputs, [y_bar], [variables[k] for k in others])))
        return [adjoints.get(k, ZERO) for k in range(len(args))]

    def _transposed(self, args: Sequence[Value], k: int, y_bar: Value) -> Value:
        """Nothing gives the transpose of a linear callback, so its matrix is found by one call for each column."""
        size = args[k].size
        probes = self._with_linear(args, {k: y_bar.lift(np.eye(size).reshape(size, *args[k].shape))})
        columns = self.batch(probes, [j == k for j in range(len(args))])
        return (columns.reshape((size, y_bar.size)) @ y_bar.reshape((y_bar.size, 1))).reshape(args[k].shape)

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)
