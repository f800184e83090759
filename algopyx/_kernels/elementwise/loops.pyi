from enum import IntEnum

from algopyx._kernels.kernel import Kernel

class StepKind(IntEnum):
    VECTOR = 0
    EACH_SCALAR = 1
    MOVE = 2
    PRODUCTS = 3
    PREFETCH = 4

CHUNKS_IN_WAVE: int
LOAD_TILE: int
SET_TILE: int
ADD_TILE: int
ADD_PRODUCTS: int
ADD_SCALED: int
SINGLE_TILE: Kernel
TILED_LOOP: Kernel
CHUNKED_LOOP: Kernel
CLEAR: Kernel
SCALARS: Kernel
POLL: Kernel
COMPARE: Kernel

def vector_loop(code: int, scalar_mask: int) -> int: ...
def scalar_function(code: int) -> int: ...
def function_cost(code: int) -> float: ...
