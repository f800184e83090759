from algopyx._planner.schedule import Schedule
from algopyx._tape.graph import Graph

class Recomputer:
    graph: Graph | None
    late: bytearray
    def __init__(self, schedule: Schedule, fewest_elements: int) -> None: ...
    def copy_of(self, node: int) -> int: ...
