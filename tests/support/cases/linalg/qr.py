import numpy as np
from checker import Case
from numpy import linalg as la
from row_operands import (
    STACK,
    TALL,
    WIDE,
)

CASES = [
    Case("qr tall", la.qr, TALL),
    Case("qr square stack", la.qr, STACK),
    Case("qr wide", la.qr, WIDE),
    Case("qr 1x1", la.qr, [[-2.0]]),
    Case("qr r", lambda a: la.qr(a, "r"), TALL),
    Case("qr complete", lambda a: la.qr(a, "complete"), TALL),
    Case("design", lambda j: la.eigh((d := la.solve(la.qr(j).R, np.eye(3))) @ d.T)[0][-1], TALL),
]
