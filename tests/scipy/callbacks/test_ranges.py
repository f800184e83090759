import operator
from itertools import product

import numpy as np

from algopyx._scipy.callbacks.ranges import Ranges, comparison_of
from algopyx._tape.graph import Graph
from algopyx._tape.value import Value

QUANTITIES = [lambda t: t, lambda t: t - 0.1, lambda t: 0.5 - t, lambda t: -(t + 0.1) / 3.0, lambda t: t * 3.0]
TESTS = [(operator.lt,) * 2, (operator.le,) * 2, (operator.gt,) * 2, (operator.ge,) * 2]
TESTS += [(Value.equal, operator.eq), (Value.not_equal, operator.ne)]


def test_what_is_implied_holds_at_every_float_nearby():
    graph, found = Graph(), []
    t = Value(graph, graph.input(()))
    points = np.array([0.0, 0.1, 0.2, 0.3, 0.5, -0.1, -0.7, 0.2 / 3])[:, None]
    points = np.append(points + np.arange(-8, 9) * np.spacing(points), [np.nan, np.inf, -np.inf])
    for quantity, (traced, plain), limit in product(QUANTITIES, TESTS, [0.0, 0.2]):
        found.append((comparison_of(traced(quantity(t), limit), []), plain(quantity(points), limit)))
    count = 0
    for (first, holds), outcome in product(found, (False, True)):
        ranges = Ranges()
        ranges.learn(first, outcome)
        for second, expected in found:
            if (implied := ranges.implied(second)) is not None:
                assert (expected[holds == outcome] == implied).all()
                count += 1
    assert count > len(found) ** 2 / 2
