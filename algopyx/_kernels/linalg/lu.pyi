from algopyx._kernels.kernel import Kernel

FACTOR_LU: Kernel
SOLVE_LU: Kernel
INVERT_LU: Kernel
ROW_ORDER: Kernel
DETERMINANT: Kernel
DIAGONALIZE: Kernel
