from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._tape.graph import Graph
from algopyx._tape.layout import Shape

RECORD: np.dtype

def records_of(
    graph: Graph, kept: bytearray, sites: dict[int, int]
) -> tuple[np.ndarray, np.ndarray, list[int], tuple[Shape, ...]]: ...
def graph_from(
    records: np.ndarray,
    links: np.ndarray,
    operations: list[tuple[int, Any]],
    shapes: tuple[Shape, ...],
    sites: list[int],
    offsets_allowed: Callable[[tuple[int, Any], Shape, list[Shape]], tuple[int, int]],
    next_constant: Callable[[Shape], np.ndarray],
    careful: bool,
) -> Graph: ...
