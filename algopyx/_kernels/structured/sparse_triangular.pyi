import numpy as np

from algopyx._kernels.kernel import Kernel

SOLVE_SPARSE_TRIANGULAR: Kernel

def substitute_in_place(
    entries: np.ndarray, indices: np.ndarray, starts: np.ndarray, x: np.ndarray, lower: bool, transpose: bool
) -> int: ...
