from algopyx._kernels.kernel import Kernel

COMPLEX_LU: Kernel
COMPLEX_DIAGONALIZE: Kernel
COMPLEX_QR: Kernel
HERMITIAN_EIGH: Kernel
COMPLEX_SVD: Kernel
