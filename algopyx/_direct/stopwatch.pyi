from algopyx._direct.evaluator import Evaluator
from algopyx._direct.outline import Outline
from algopyx._tape.graph import Graph
from algopyx._tape.sites import Site

class Stopwatch:
    lines: list[Site]
    def __init__(self, graph: Graph) -> None: ...
    def evaluate(self, evaluator: Evaluator, outline: Outline) -> None: ...
    def take_seconds(self) -> list[float]: ...
