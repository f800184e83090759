from algopyx._tape.graph import Graph

SHORT_ARRAY: int

def suits_short_code(graph: Graph, roots: list[int], fewest: int) -> bool: ...
