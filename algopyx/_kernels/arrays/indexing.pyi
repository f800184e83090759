from algopyx._kernels.kernel import Kernel

GATHER: Kernel
SCATTER_ADD: Kernel
