from algopyx._kernels.kernel import Kernel

SOLVE_RICCATI: Kernel
