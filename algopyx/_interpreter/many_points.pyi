import numpy as np

from algopyx._interpreter.program import Program

class ManyPoints:
    stopped: bool
    def __init__(
        self, program: Program, shared: list[np.ndarray], searched: int, expected_errors: tuple[type[Exception], ...]
    ) -> None: ...
    def __call__(self, points: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]: ...
