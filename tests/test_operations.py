"""Every row of every family, through the one checker."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from checker import Case, check

from algopyx._kernels.functions import CODES
from algopyx._tape.graph import ELEMENTWISE

FAMILIES = sorted(path.stem for path in (Path(__file__).parent / "cases").glob("*.py"))
ROWS = {
    f"{family}: {case.name}": case for family in FAMILIES for case in importlib.import_module(f"cases.{family}").CASES
}


@pytest.mark.parametrize("name", ROWS)
def test_row(name):
    check(ROWS[name])


@pytest.mark.parametrize(
    "planted",
    [
        {"rules": (lambda t, y, x: t * (0.5001 / y),)},
        {"recurrence": lambda y, args, d: y.integrated(d) * (1.001 if d == 5 else 1.0)},
    ],
    ids=["first order", "fifth order"],
)
def test_the_checker_finds_a_wrong_rule(monkeypatch, planted):
    monkeypatch.setitem(ELEMENTWISE, CODES["sqrt"], replace(ELEMENTWISE[CODES["sqrt"]], **planted))
    with pytest.raises(AssertionError):
        check(Case("sqrt", np.sqrt, [0.5, 2.0]))
