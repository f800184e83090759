from collections.abc import Sequence

from algopyx._kernels.kernel import Kernel

PARTIAL_DERIVATIVES: Kernel

def scratch_needed(orders: Sequence[int]) -> int: ...
