from enum import IntEnum

from algopyx._kernels.kernel import Kernel

class Status(IntEnum):
    CONVERGED = 0
    LIMIT_REACHED = 1
    ROUNDING = 2
    NOT_FINITE = 3
    DIVERGENT = 4
    INACCURATE_DERIVATIVE = 5
    DIVERGENT_DERIVATIVE = 6
    HIDDEN_JUMP = 7

INTEGRAL: Kernel
