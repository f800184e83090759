from enum import IntEnum

from algopyx._kernels.kernel import Kernel

class Failure(IntEnum):
    EQUAL_STARTS = 1
    ZERO_SLOPE = 2
    EQUAL_VALUES = 3
    TOO_MANY_STEPS = 4

NEWTON: Kernel
