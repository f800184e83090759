from algopyx._kernels.kernel import Kernel

ODE_ADJOINT: Kernel
