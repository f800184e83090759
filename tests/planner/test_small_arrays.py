"""Spelling out small arrays changes no result, for any operation or its derivatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rows import ROWS, derivatives_of

from algopyx._planner.compiler import compile_program
from algopyx._planner.passes import without_aliases
from algopyx._planner.small_arrays import has_small_arrays, spelled_out
from algopyx._tape.value import Value


def run(graph, inputs, outputs, x):
    return compile_program(*([Value(graph, node) for node in nodes] for nodes in (inputs, outputs)))(x)


@pytest.mark.parametrize("family", ["arithmetic", "arrays", "structured"])
def test_the_rows_keep_their_values_and_derivatives(family):
    spelled = 0
    for case in (case for name, case in ROWS.items() if name.startswith(f"{family}:")):
        routine, x = derivatives_of(case, False), np.array(case.x, float)
        graph, inputs, outputs = without_aliases(routine.graph, list(routine.inputs), list(routine.outputs))
        if has_small_arrays(graph, outputs):
            spelled += 1
            for actual, expected in zip(run(*spelled_out(graph, inputs, outputs), x), run(graph, inputs, outputs, x)):
                assert_allclose(actual, expected, rtol=1e-10, atol=1e-10, err_msg=case.name)
    assert spelled
