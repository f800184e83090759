import numpy as np

from algopyx._tape.graph import Graph
from algopyx._tape.value import Value

def assemble(graph: Graph, nodes: np.ndarray, positions: np.ndarray) -> Value: ...
