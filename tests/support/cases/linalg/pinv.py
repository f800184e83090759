from checker import Case
from numpy import linalg as la
from row_operands import RIGHT, STACK, TALL, WIDE, low_rank

import algopyx as ax

CASES = [
    Case("pinv wide stack", lambda a: la.pinv(a[:, :2]), STACK),
    Case("pinv of constant deficient rank", lambda x: la.pinv(low_rank(x), rtol=None), TALL),
    Case("pinv truncated", lambda a: la.pinv(a, 0.5), TALL),
    Case("lstsq", lambda x: la.lstsq(x[:, :2], x[:, 2]), TALL),
    Case("lstsq wide", lambda a: ax.linalg.lstsq(a, RIGHT[:2])[0], WIDE),
    Case("lstsq of constant deficient rank", lambda x: la.lstsq(low_rank(x), RIGHT)[0], TALL),
]
