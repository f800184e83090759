from enum import IntEnum

from algopyx._kernels.kernel import Kernel

class Failure(IntEnum):
    NOT_FINITE = 1
    NO_DIRECTION = 2
    NO_PROGRESS = 3
    TOO_MANY_STEPS = 4

ROOT: Kernel
