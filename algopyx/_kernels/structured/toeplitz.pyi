from algopyx._kernels.kernel import Kernel

SOLVE_TOEPLITZ: Kernel
