from algopyx._kernels.kernel import Kernel

BLOCKS: Kernel
