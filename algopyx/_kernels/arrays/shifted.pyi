from algopyx._kernels.kernel import Kernel

SHIFTED_SUM: Kernel
