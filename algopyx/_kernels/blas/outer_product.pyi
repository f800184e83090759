from algopyx._kernels.kernel import Kernel

ADD_OUTER_PRODUCT: Kernel
