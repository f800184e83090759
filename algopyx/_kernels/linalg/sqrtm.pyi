from algopyx._kernels.kernel import Kernel

SCHUR_ROOT: Kernel
