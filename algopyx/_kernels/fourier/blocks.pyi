from collections.abc import Callable

import numpy as np

class Block:
    def __init__(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        numbers: np.ndarray,
        sources: tuple[np.ndarray, ...],
        targets: tuple[np.ndarray, ...],
    ) -> None: ...

def run_blocks(blocks: list[Block]) -> None: ...
