from algopyx._kernels.kernel import Kernel

WINDOW_SUMS: Kernel
