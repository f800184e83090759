from algopyx._kernels.kernel import Kernel

EXTREME: Kernel
ARGMAX: Kernel
ARGSORT: Kernel
SEARCHSORTED: Kernel
