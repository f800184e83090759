from algopyx._kernels.kernel import Kernel

REGULARITY: Kernel
