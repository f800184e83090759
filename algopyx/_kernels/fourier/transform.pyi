from algopyx._kernels.kernel import Kernel

TRANSFORM: Kernel
