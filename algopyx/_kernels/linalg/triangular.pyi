from algopyx._kernels.kernel import Kernel

MATMUL: Kernel
SOLVE_TRIANGULAR: Kernel
INVERT_TRIANGULAR: Kernel
CHOLESKY: Kernel
