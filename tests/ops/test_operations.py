"""Every row of every family, through the one checker."""

from dataclasses import replace

import numpy as np
import pytest
from checker import Case, check
from rows import ROWS, derivatives_of
from saved import savable_opcodes

import algopyx as ax
from algopyx._kernels.elementwise.functions import CODES
from algopyx._tape.nodes import ELEMENTWISE
from algopyx._tape.routine import Routine


@pytest.mark.parametrize("name", ROWS)
def test_row(name, each_tier):
    check(ROWS[name])


@pytest.mark.parametrize(
    "planted",
    [
        {"rules": (lambda t, y, x: t * (0.5001 / y),)},
        {"recurrence": lambda y, args, d: y.integrated(d) * (1.001 if d == 5 else 1.0)},
    ],
    ids=["first order", "fifth order"],
)
def test_the_checker_finds_a_wrong_rule(monkeypatch, planted, each_tier):
    monkeypatch.setitem(ELEMENTWISE, CODES["sqrt"], replace(ELEMENTWISE[CODES["sqrt"]], **planted))
    with pytest.raises(AssertionError):
        check(Case("sqrt", np.sqrt, [0.5, 2.0]))


def opcodes_of(graph):
    for primitive in filter(None, map(graph.primitive, range(graph.length))):
        yield getattr(primitive, "function", None) or primitive.name
        for field in vars(primitive).values():
            if isinstance(field, Routine):
                yield from opcodes_of(field.graph)


def test_no_opcode_lacks_a_row():
    """Some opcodes only occur in the derivatives of others, which is where the checker runs them."""
    missing = {name for _, name in savable_opcodes()}
    for case in ROWS.values():
        traced = ax.trace(case.f, case.x)._cache.recordings[0].routine
        for graph in (traced.graph, derivatives_of(case, False).graph, derivatives_of(case, True).graph):
            missing -= set(opcodes_of(graph))
    assert missing == {"copy"}  # which only the planner adds, after all differentiation
