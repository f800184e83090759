from algopyx._kernels.kernel import Kernel

FACTOR_BANDED: Kernel
SOLVE_BANDED: Kernel
FACTOR_POSITIVE_BANDED: Kernel
SOLVE_POSITIVE_BANDED: Kernel
SOLVE_TRIANGULAR_BANDED: Kernel
