from algopyx._kernels.kernel import Kernel

EIG: Kernel
