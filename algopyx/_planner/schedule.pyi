from algopyx._tape.graph import Graph

class Schedule:
    def __init__(self, graph: Graph, roots: list[int], late: bytearray, fuse: bool) -> None: ...
