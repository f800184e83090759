from algopyx._kernels.kernel import Kernel

SCAN: Kernel
