from collections.abc import Sequence

import numpy as np

from algopyx._tape.layout import Shape

class Program:
    input_shapes: list[Shape]
    output_shapes: list[Shape]
    workspace_size: int
    cost: float
    address: int
    def __len__(self) -> int: ...
    def checked(self, inputs: Sequence[object], searched: int) -> tuple[list[np.ndarray], bool]: ...
    def __call__(self, *inputs: object) -> list[np.ndarray]: ...
