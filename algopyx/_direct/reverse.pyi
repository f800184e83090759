import numpy as np

from algopyx._direct.evaluator import Evaluator
from algopyx._direct.forward import Forward
from algopyx._direct.outline import Outline
from algopyx._direct.stopwatch import Stopwatch

def pull_back(
    evaluator: Evaluator,
    outline: Outline,
    forward: Forward | None,
    y_bars: list[np.ndarray],
    careful: bool,
    watch: Stopwatch | None = None,
) -> np.ndarray: ...
