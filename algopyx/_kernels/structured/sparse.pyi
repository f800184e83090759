from algopyx._kernels.kernel import Kernel

SPARSE_PRODUCT: Kernel
