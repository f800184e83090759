from algopyx._kernels.kernel import Kernel

EIGENBASIS: Kernel
SHIFTED_SOLVE: Kernel
RESOLVED: float
