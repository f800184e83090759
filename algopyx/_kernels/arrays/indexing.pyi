from algopyx._kernels.kernel import Kernel

TAKE: Kernel
PUT: Kernel
GATHER: Kernel
SCATTER_ADD: Kernel
