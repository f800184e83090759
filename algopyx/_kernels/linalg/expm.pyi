from algopyx._kernels.kernel import Kernel

EXPM: Kernel
