from algopyx._kernels.kernel import Kernel

BRACKETED: Kernel
