from algopyx._kernels.kernel import Kernel

HOUSEHOLDER: Kernel
HOUSEHOLDER_PRODUCT: Kernel
INVERT_FULL_RANK: Kernel
