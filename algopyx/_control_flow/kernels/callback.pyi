from algopyx._kernels.kernel import Kernel

CALLBACK: Kernel
