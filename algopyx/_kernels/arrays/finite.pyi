from algopyx._kernels.kernel import Kernel

REQUIRE_FINITE: Kernel
