"""Standard problems of optimisation: Rosenbrock's function, and NIST's certified regressions."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np

NIST = json.loads((Path(__file__).parent / "nist.json").read_text())["problems"]


def rosenbrock(x):
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1.0 - x[:-1]) ** 2)


def rosenbrock_by_entries(x):
    return sum(100.0 * (b - a**2) ** 2 + (1.0 - a) ** 2 for a, b in pairwise(x))
