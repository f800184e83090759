from algopyx._kernels.kernel import Kernel

FACTOR_SPARSE: Kernel
SOLVE_SPARSE: Kernel
HEADER_SIZE: int
WIDEST_PANEL: int
UPDATE_SIZE: int
COLUMNS_AT_ONCE: int
