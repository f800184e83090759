from algopyx._kernels.kernel import Kernel

HOLOMORPHIC_DERIVATIVES: Kernel
