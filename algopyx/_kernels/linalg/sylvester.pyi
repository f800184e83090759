from algopyx._kernels.kernel import Kernel

SCHUR: Kernel
SOLVE_SYLVESTER: Kernel
