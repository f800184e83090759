from algopyx._kernels.kernel import Kernel

RECURRENCE: Kernel
CORRELATION: Kernel
