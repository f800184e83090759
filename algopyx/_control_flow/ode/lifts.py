"""Carries a function of the state and the arguments over to all the blocks, and says how large each block is."""

from collections.abc import Callable, Sequence

import numpy as np

from algopyx._control_flow.ode.problem import Lift, blocks_of
from algopyx._ops.arrays.sorting import amax
from algopyx._ops.markers import seed
from algopyx._tape.sweeps.batch import batched
from algopyx._tape.sweeps.taylor import pushforward
from algopyx._tape.value import Derivative, Value, concatenate, function, or_zeros, stack, where

BlockFunction = Callable[[Value, Sequence[Value]], Value]  # of y and the arguments before the seeds


def lifted(lifts: Sequence[Lift], f: BlockFunction, state: Value, args: Sequence[Value]) -> Value:
    """The stack of f's result and its derivatives, in the order of the blocks."""
    if not lifts:
        return f(state[0], args)[None]
    *inner, lift = lifts
    count, blocks = len(args) - len(lift.active), blocks_of(inner)
    x = state[:blocks].fresh()
    variables = [arg.fresh() if k in lift.active else arg for k, arg in enumerate(args[:count])]
    y = lifted(inner, f, x, variables)
    series = {x: state[blocks:].reshape((lift.count, lift.order, *x.shape))}
    series |= {variables[k]: given for k, given in zip(lift.active, args[count:])}

    def pushed(curve: dict[Value, Value]) -> list[Value]:
        marked = {v: seed(row) if y.graph.careful else row for v, row in curve.items()}
        seeds: dict[Value, Sequence[Derivative]] = {v: [row[d] for d in range(lift.order)] for v, row in marked.items()}
        return [or_zeros(coefficient, y) for coefficient in pushforward([y], seeds, lift.order)[0]]

    if lift.count == 1:
        return concatenate([y, *pushed({v: rows[0] for v, rows in series.items()})])
    curve = {v: rows[0].fresh() for v, rows in series.items()}
    (stacks,) = batched([stack(pushed(curve))], {curve[v]: rows for v, rows in series.items()}, lift.count)
    return concatenate([y, stacks.reshape((lift.count * lift.order * blocks, *y.shape[1:]))])


def scales(lifts: Sequence[Lift], args: Sequence[Value]) -> Value:
    """For each block, its expected size as a multiple of y's, so that the length of a direction does not matter.

    A direction is measured relative to the argument, as in CVODES. An argument near zero is no unit, though: it cannot
    make a direction count as longer than both itself and 1.
    """
    if not lifts:
        return args[0].full((1,), 1.0)
    *inner, lift = lifts
    count = len(args) - len(lift.active)
    lengths = args[0].full((lift.count, lift.order), 0.0)
    for k, given in zip(lift.active, args[count:]):
        if size := args[k].size:
            change, unit = abs(given).reshape((lift.count, lift.order, size)), abs(args[k]).reshape((size,))
            relative = function("minimum", change / where(unit, unit, 1.0), function("maximum", change, 1.0))
            lengths = function("maximum", lengths, amax(relative, 2))
    degrees = lengths.lift(np.arange(1.0, lift.order + 1))
    length = amax(lengths ** (1.0 / degrees), 1, keepdims=True)
    powers = function("minimum", function("maximum", where(length, length, 1.0) ** degrees, 1e-100), 1e100)
    before = scales(inner, args[:count])
    return concatenate([before, (powers[:, :, None] * before).reshape((powers.size * before.size,))])
