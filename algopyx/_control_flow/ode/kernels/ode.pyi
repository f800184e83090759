from algopyx._kernels.kernel import Kernel

ODE: Kernel
FAILURES: dict[str, int]
INTEGRATORS: dict[str, int]
MOST_DIRECTIONS: int
