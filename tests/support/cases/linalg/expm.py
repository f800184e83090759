import numpy as np
from checker import Case
from row_operands import (
    A,
    general,
)

from algopyx import linalg

CASES = [
    Case("expm", linalg.expm, general(2, 2, 2)),
    Case("expm, squared often", linalg.expm, 6 * (A - A.T)),
    Case("expm, zero", linalg.expm, np.zeros((2, 2))),
]
