from algopyx._kernels.kernel import Kernel

SHORT_CODE: Kernel
