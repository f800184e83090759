from algopyx._kernels.kernel import Kernel

ROUNDING_ERROR: float
RESOLUTION: float
EIGH: Kernel
BLOCK_EIGH: Kernel
SVD: Kernel

def signs_agree_with_lapack() -> bool: ...
