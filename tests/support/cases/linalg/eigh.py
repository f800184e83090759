import numpy as np
from checker import Case
from numpy import linalg as la
from row_operands import (
    DEFINITE,
    SQUARE,
    STACK,
)

import algopyx as ax


def by_hand(a):
    w, q = la.eigh(a)
    return (q * np.sqrt(w)[:, None]) @ q.mT


CASES = [
    Case("eigh", la.eigh, SQUARE),
    Case("eigh upper stack", lambda a: la.eigh(a, "U"), STACK),
    Case("eigh 1x1", la.eigh, [[-2.0]]),
    Case("eigvalsh", lambda a: la.eigvalsh(a, UPLO="u"), STACK),
    Case("soft maximum", lambda a: np.log(np.exp(la.eigh(a).eigenvalues).sum()), SQUARE),
    Case("function of a matrix by hand", by_hand, STACK),
    Case("scipy eigh", ax.linalg.eigh, SQUARE),
    Case("scipy eigh by the QL iteration", lambda a: ax.linalg.eigh(a, driver="ev"), SQUARE),
    Case("scipy eigh subset", lambda a: ax.linalg.eigh(a, lower=False, subset_by_index=[1, 2]), SQUARE),
    Case("scipy eigvalsh by value", lambda a: ax.linalg.eigvalsh(a, subset_by_value=[3.0, 9.0]), SQUARE),
    Case("generalized eigh", lambda x: ax.linalg.eigh(x[0], x[1, ::-1, ::-1]), STACK),
    Case("generalized eigh type 2", lambda a: ax.linalg.eigh(a, DEFINITE, type=2, lower=False), SQUARE),
    Case("generalized eigh type 3", lambda b: ax.linalg.eigh(SQUARE, b, type=3), DEFINITE),
]
