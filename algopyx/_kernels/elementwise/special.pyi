from algopyx._kernels.kernel import Kernel

INCOMPLETE_BETA: Kernel
TAIL_START: float
