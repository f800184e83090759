from algopyx._kernels.kernel import Kernel

CHOLESKY_BANDED: Kernel
SYMMETRIZED_PRODUCT: Kernel
SOLVE_SYMMETRIZED: Kernel
