"""The absent derivative: arithmetic absorbs it, and records nothing."""

import pytest

from algopyx._ops.linalg.matmul import matmul
from algopyx._tape.graph import Graph
from algopyx._tape.value import Value, total
from algopyx._tape.zero import ZERO


def test_arithmetic_absorbs_it():
    graph = Graph()
    a = Value(graph, graph.input((2, 2)))
    length = graph.length
    assert a + ZERO == ZERO + a == a - ZERO == total([ZERO, a, ZERO]) == a
    absent = [ZERO * a, a * ZERO, ZERO / a, ZERO @ a, a @ ZERO, matmul(a, ZERO), -ZERO, ZERO.mT[0].sum(), total([ZERO])]
    assert all(result is ZERO for result in absent)
    assert graph.length == length
    assert ZERO - a == -a


@pytest.mark.parametrize("use", [bool, list, lambda zero: 1.0 / zero])
def test_what_is_not_linear_is_refused(use):
    with pytest.raises(TypeError):
        use(ZERO)
